"""Finding the CT, structure set and plans that belong together in a DICOM folder."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pydicom
from pydicom import Dataset, uid
from pydicom.dataelem import RawDataElement

from pyradplan_bao.adapters.errors import CaseError
from pyradplan_bao.adapters.limits import MAX_DICOM_FILE_BYTES, MAX_FOLDER_FILES, check_limit

_MULTI_FRAME_CT = (uid.EnhancedCTImageStorage, uid.LegacyConvertedEnhancedCTImageStorage)
_PLANS = (uid.RTPlanStorage, uid.RTIonPlanStorage)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_CHOOSE = "Choose one with --rtstruct FILE."


@dataclass(frozen=True)
class DicomFiles:
    """Headers, without pixels; each one's `filename` says where it came from."""

    ct_slices: list[Dataset]
    structure_set: Dataset
    plans: list[Dataset]
    notes: list[str]


@contextmanager
def reading(filename: object) -> Iterator[None]:
    """Name the file in whatever a missing or malformed element raises."""
    try:
        yield
    except (CaseError, MemoryError):
        raise
    except Exception as error:  # pydicom parses lazily, and raises anything on damaged bytes
        raise CaseError(f"{filename} is damaged or incomplete: {error}") from error


def find_files(folder: Path, rtstruct: Path | None) -> DicomFiles:
    """Sort the files by their contents, at any depth, and pair a structure set with its CT."""
    by_class: dict[str, list[Dataset]] = defaultdict(list)
    for header in _read_headers(folder):
        by_class[_sop_class(header)].append(header)

    series: dict[str, list[Dataset]] = defaultdict(list)
    for header in by_class[uid.CTImageStorage]:
        with reading(header.filename):
            if "LOCALIZER" not in (header.get("ImageType") or ()):
                series[header.SeriesInstanceUID].append(header)
    if not series:
        if any(by_class[kind] for kind in _MULTI_FRAME_CT):
            raise CaseError(f"The CT in {folder} is multi-frame. Export it as one file a slice.")
        raise CaseError(f"{folder} holds neither DICOM CT slices nor an OpenKBP ct.csv.")

    sets = by_class[uid.RTStructureSetStorage]
    if rtstruct is not None:
        sets = [_read_chosen_set(rtstruct if rtstruct.exists() else folder / rtstruct)]
    if not sets:
        raise CaseError(
            f"{folder} has a CT but no structure set (RTSTRUCT). "
            "Put one there, or name one with --rtstruct FILE."
        )
    structure_set, slices, notes = _pair(sets, series)
    return DicomFiles(slices, structure_set, [p for kind in _PLANS for p in by_class[kind]], notes)


def _read_headers(folder: Path) -> list[Dataset]:
    paths: list[Path] = []
    for parent, _, names in os.walk(folder, onerror=_raise):
        paths += (Path(parent, name) for name in names)
        check_limit(f"files in {folder}", len(paths), MAX_FOLDER_FILES)
    headers: dict[object, Dataset] = {}
    for path in sorted(paths):
        if path.is_file() and _is_dicom(path):
            header = _read_header(path)
            # Copies count once. Editors that keep a structure set's UID make two of them.
            is_slice = _sop_class(header) == uid.CTImageStorage
            content = str(header.get("ImagePositionPatient")) if is_slice else path.stat().st_size
            headers.setdefault((header.get("SOPInstanceUID", path), content), header)
    return list(headers.values())


def _raise(error: OSError) -> None:
    raise error


def _is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(132)
    # Old systems leave out the preamble, and start with an early element of group 2 or 8.
    return start[128:] == b"DICM" or (start[:2] in (b"\2\0", b"\x08\0") and start[3:4] == b"\0")


def _read_header(path: Path) -> Dataset:
    with reading(path):
        header = pydicom.dcmread(path, stop_before_pixels=True, force=True, defer_size="1 MB")
        sop_class = _sop_class(header)
        if not sop_class:
            raise CaseError(f"{path} is damaged or incomplete: it has no SOP class.")
        if sop_class in (uid.CTImageStorage, uid.RTStructureSetStorage, *_PLANS):
            size = path.stat().st_size
            check_limit(f"bytes in {path}", size, MAX_DICOM_FILE_BYTES)
            _check_complete(header, size)
        return header


def _check_complete(header: Dataset, file_bytes: int) -> None:
    """pydicom accepts a file that ends inside an element, which would lose contours."""
    if header.file_meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
        return  # unpacking has checked it
    for tag in header.keys():  # noqa: SIM118 (iterating the dataset would parse it)
        element = header.get_item(tag, keep_deferred=True)
        if not isinstance(element, RawDataElement) or element.length == _UNDEFINED_LENGTH:
            continue
        if element.value_tell + element.length > file_bytes:
            raise CaseError(f"{header.filename} is damaged or incomplete: it is cut short.")


def _sop_class(header: Dataset) -> str:
    return str(header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID", ""))


def _read_chosen_set(path: Path) -> Dataset:
    if not path.is_file():
        raise CaseError(f"--rtstruct: there is no file {path}.")
    if (
        not _is_dicom(path)
        or _sop_class(header := _read_header(path)) != uid.RTStructureSetStorage
    ):
        raise CaseError(f"--rtstruct: {path} is not a DICOM structure set.")
    return header


def _pair(
    sets: list[Dataset], series: dict[str, list[Dataset]]
) -> tuple[Dataset, list[Dataset], list[str]]:
    """Prefer a set that names its CT series to one that only shares its frame of reference."""
    in_frame = [
        (candidate, key)
        for candidate in sets
        for key, slices in series.items()
        if slices[0].get("FrameOfReferenceUID") in _frames(candidate)
    ]
    if not in_frame:
        raise CaseError(
            "No structure set was drawn on this CT; these are in another frame of reference: "
            f"{_list_sets(sets)}. Name the right one with --rtstruct FILE."
        )
    named = [(candidate, key) for candidate, key in in_frame if key in _series_named(candidate)]
    pairs = named or in_frame
    matching = list({id(candidate): candidate for candidate, _ in pairs}.values())
    if len(matching) > 1:
        raise CaseError(f"Several structure sets fit the CT: {_list_sets(matching)}. {_CHOOSE}")
    if len(pairs) > 1:
        listed = ", ".join(_describe_series(series[key]) for _, key in pairs)
        raise CaseError(
            f"{_list_sets(matching)} does not say which CT series it was drawn on: {listed}. "
            "Leave only the planning CT in the folder."
        )

    chosen, key = pairs[0]
    notes = []
    if len(sets) > 1:
        notes.append(f"Of {len(sets)} structure sets, {_list_sets([chosen])} fits the CT.")
    if len(series) > 1:
        notes.append(f"Of {len(series)} CT series, {_describe_series(series[key])} is used.")
    if not named and _series_named(chosen):
        notes.append("The structures were drawn on another series in the CT's frame of reference.")
    return chosen, series[key], notes


def _frames(structure_set: Dataset) -> set[str]:
    with reading(structure_set.filename):
        rois = structure_set.StructureSetROISequence
        frames = structure_set.get("ReferencedFrameOfReferenceSequence", [])
        of_rois = {roi.get("ReferencedFrameOfReferenceUID") for roi in rois} - {None, ""}
        return of_rois or {frame.FrameOfReferenceUID for frame in frames}


def _series_named(structure_set: Dataset) -> set[str]:
    with reading(structure_set.filename):
        return {
            series.get("SeriesInstanceUID")
            for frame in structure_set.get("ReferencedFrameOfReferenceSequence", [])
            for study in frame.get("RTReferencedStudySequence", [])
            for series in study.get("RTReferencedSeriesSequence", [])
        }


def _list_sets(sets: list[Dataset]) -> str:
    return ", ".join(f"{item.filename} ({item.get('StructureSetLabel', '')})" for item in sets)


def _describe_series(slices: list[Dataset]) -> str:
    label = slices[0].get("SeriesDescription") or slices[0].SeriesInstanceUID
    return f"'{label}' ({len(slices)} slices)"
