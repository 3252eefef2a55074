import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

from pyradplan_bao.adapters.dose import BeamCache


def recording_cache(budget_bytes, size_of):
    computed = []
    return BeamCache(lambda beam: computed.append(beam) or beam, budget_bytes, size_of), computed


def test_360_angles_stay_within_the_budget():
    def size_of(beam):
        return 100 + int(beam[0])

    cache, _ = recording_cache(2000, size_of)
    beams = [(gantry, 0) for gantry in range(360)]
    for beam in beams:
        assert cache[beam] == beam
        assert cache.used_bytes == sum(size_of(b) for b in beams if b in cache) <= 2000
    assert len(cache) == 4


def test_the_least_recently_used_goes_first():
    cache, computed = recording_cache(2, lambda _: 1)
    for gantry in (1, 2, 1, 3, 1, 2):
        cache[gantry, 0]
    assert [gantry for gantry, _ in computed] == [1, 2, 3, 2]


def test_spellings_of_one_beam_share_an_entry():
    cache, computed = recording_cache(10, lambda _: 1)
    for beam in [(20, -60), (380, 300), (0.1, -1e-14), (360.1, 0)]:
        cache[beam]
    assert computed == [(20, 300), (0.1, 0)]


def test_an_oversized_value_evicts_nothing():
    cache, _ = recording_cache(10, lambda beam: beam[0])
    cache[5, 0]
    assert cache[11, 0] == (11, 0)
    assert (5, 0) in cache
    assert (11, 0) not in cache


def test_pickles_empty():
    cache = BeamCache(str, 100, len)
    value = cache[1, 2]
    copy = pickle.loads(pickle.dumps(cache))
    assert (len(copy), copy.used_bytes, len(cache)) == (0, 0, 1)
    assert copy[1, 2] == value


def test_a_beam_that_two_threads_compute_at_once_is_counted_once():
    both_missed = threading.Barrier(2, timeout=30)
    cache = BeamCache(lambda _: both_missed.wait(), 100, lambda _: 10)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(cache.__getitem__, [(5, 0), (5, 0)]))
    assert (len(cache), cache.used_bytes) == (1, 10)
