"""Minimise the logarithm of the smooth score over nonnegative fluences, by projected L-BFGS."""

import math

import numpy as np
from numba import njit

from pyradplan_bao.fmo.arrays import Floats, Singles
from pyradplan_bao.fmo.screening.compressed import BeamStack, backward, dot, forward
from pyradplan_bao.fmo.screening.smooth_score import ScoreTable, smooth_score


@njit(cache=True, nogil=True, fastmath=True)
def minimise(
    beams: BeamStack,
    table: ScoreTable,
    fluence: Singles,
    features: Singles,
    dose: Singles,
    history: Floats,
    memory: int,
    window: int,
    tolerance: float,
    log_incumbent: float,
    hope: float,
) -> int:
    """Improve `fluence` in place, fill `history` with the log score, and return its length."""
    size = len(fluence)
    slopes, work = np.zeros(len(dose), np.float32), np.zeros(len(dose), np.float32)
    vectors = np.zeros((5, size), np.float32)
    gradient, trial, trial_gradient, direction, free = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
    )
    moves, turns = np.zeros((memory, size), np.float32), np.zeros((memory, size), np.float32)
    forward(beams, fluence, features, dose)
    value = smooth_score(table, dose, slopes, work) + 1e-9
    backward(beams, slopes, features, gradient)
    for i in range(size):
        gradient[i] /= value
    history[0] = math.log(value)
    stored = 0
    for step in range(1, len(history)):
        for i in range(size):
            free[i] = 1 if fluence[i] > 0 or gradient[i] < 0 else 0
        _direction(gradient, free, moves, turns, stored, direction)
        length, accepted = 1.0, False
        for _ in range(12):
            expected = np.float32(0)
            for i in range(size):
                trial[i] = max(fluence[i] + np.float32(length) * direction[i], np.float32(0))
                expected += gradient[i] * (trial[i] - fluence[i])
            forward(beams, trial, features, dose)
            value = smooth_score(table, dose, slopes, work) + 1e-9
            change = math.log(value) - history[step - 1]
            if change < 0 and change <= 1e-4 * expected:
                accepted = True
                break
            length *= min(max(-0.5 * expected / max(change - expected, 1e-30), 0.1), 0.5)
        if not accepted:
            history[step] = history[step - 1]
            if stored == 0:
                return step
            stored = 0
            continue
        backward(beams, slopes, features, trial_gradient)
        move, turn, inverse = moves[stored % memory], turns[stored % memory], np.float32(1 / value)
        for i in range(size):
            move[i], fluence[i] = trial[i] - fluence[i], trial[i]
            turn[i] = trial_gradient[i] * inverse - gradient[i]
            gradient[i] = trial_gradient[i] * inverse
        stored += 1
        history[step] = math.log(value)
        if step >= window:
            gain = history[step - window] - history[step]
            if gain < tolerance or history[step] - hope * gain > log_incumbent:
                return step + 1
    return len(history)


@njit(cache=True, nogil=True, fastmath=True)
def _direction(
    gradient: Singles,
    free: Singles,
    moves: Singles,
    turns: Singles,
    stored: int,
    direction: Singles,
) -> None:
    """The two-loop recursion, on the beamlets that are not held at zero."""
    memory, size = moves.shape
    count = min(stored, memory)
    inverse_curvatures, shares = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for i in range(size):
        direction[i] = -gradient[i] * free[i]
    gamma = np.float32(0)
    for age in range(count):
        move, turn = moves[(stored - 1 - age) % memory], turns[(stored - 1 - age) % memory]
        curvature = along = turn_norm = np.float32(0)
        for i in range(size):
            curvature += move[i] * turn[i] * free[i]
            along += move[i] * direction[i]
            turn_norm += turn[i] * turn[i] * free[i]
        if curvature > 1e-12:
            inverse_curvatures[age], shares[age] = 1 / curvature, along / curvature
            if gamma == 0:
                gamma = curvature / turn_norm
            share = shares[age]
            for i in range(size):
                direction[i] -= share * turn[i] * free[i]
    if gamma == 0:
        steepest = np.float32(1e-20)
        for i in range(size):
            steepest = max(steepest, abs(direction[i]))
        gamma = np.float32(1) / steepest
    for i in range(size):
        direction[i] *= gamma
    for age in range(count - 1, -1, -1):
        move, turn = moves[(stored - 1 - age) % memory], turns[(stored - 1 - age) % memory]
        share = shares[age] - inverse_curvatures[age] * dot(turn, direction)
        for i in range(size):
            direction[i] += share * move[i] * free[i]
