"""Sizes past which an input is refused at once. All lie well above real use."""

from pyradplan_bao.adapters.errors import CaseError

MAX_CT_VOXELS = 600_000_000  # a whole body at 512 x 512 in 1 mm slices has 500 million
MAX_DOSE_VOXELS = 200_000_000
MAX_BEAMS = 72
MAX_STRUCTURES = 1000
MAX_MASK_VOXELS = 10_000_000_000  # the host keeps a byte per CT voxel for every structure
MAX_FOLDER_FILES = 50_000
MAX_DICOM_FILE_BYTES = 1_000_000_000
MAX_CSV_BYTES = 200_000_000
MAX_MAT_FILE_BYTES = 20_000_000_000  # the file may hold a dij, which is never read
MAX_MAT_VARIABLE_BYTES = 4_000_000_000  # unpacked
MAX_MAT_EXPORT_VOXELS = 130_000_000  # two cubes of doubles in the 2 GB that a variable can hold


def check_limit(what: str, amount: int, limit: int) -> None:
    """Raise a `CaseError` if `amount` is over `limit`; `what` reads like "voxels in the CT"."""
    if amount > limit:
        raise CaseError(f"Too many {what}: {amount:,}; the limit is {limit:,}.")
