"""Matrix Market, through SciPy, also with the broken or missing banner that some collections give it."""

import io
import re
from dataclasses import replace

import numpy as np

from gossip_model.topology.files.table import MAX_LINES, place
from gossip_model.topology.graph import check_size
from gossip_model.topology.listing import Listing, listing_of_entries
from service_kit.errors import SettingError

BANNER = re.compile(r"\s*%+[ \t]*MatrixMarket[ \t]+matrix[ \t]+(\w+)[ \t]+(\w+)[ \t]+([\w-]+)", re.IGNORECASE)
_COMMENTS = re.compile(r"(?m)^[ \t]*%.*")
_SIZES = re.compile(r"\s*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|$)")
_NO_BANNER = re.compile(
    r"(?:\s*+%.*+)*+\s*+(\d++)[ \t]++\1[ \t]++\d++[ \t]*+\n\s*+\d++[ \t]++\d++[ \t]*+(?:\n|$)"
)
_NUMBER = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|(?i:inf(?:inity)?+|nan))"
_VALUES = {"pattern": 0, "complex": 2}
_NO_DELAYS = {
    "pattern": "the matrix is a pattern, with no weights",
    "skew-symmetric": "the matrix is skew-symmetric, and a link has one delay, the same both ways",
}


def lacks_its_banner(text: str) -> bool:
    """`34 34 78` above pairs of numbers can be nothing else."""
    return bool(_NO_BANNER.match(text))


def read_matrix_market(text: str) -> Listing:
    from scipy.io import mmread
    from scipy.sparse import coo_array

    banner, body = BANNER.match(text), _COMMENTS.sub("", text)
    sizes = _SIZES.match(body)
    if not sizes:
        raise _invalid("expected a line with the numbers of rows, columns and entries")
    rows, columns, entries = (int(size or 0) for size in sizes.groups())
    if rows != columns:
        raise _invalid(f"an adjacency matrix is square, and this one is {rows:,} by {columns:,}")
    check_size(rows, 0)
    first = body[sizes.end() :][:200].lstrip().partition("\n")[0].split()
    assumed = ("coordinate", "real" if len(first) > 2 else "pattern", "general")
    layout, field, symmetry = map(str.lower, banner.groups()) if banner else assumed
    # SciPy sets aside what the sizes ask for before it reads a line.
    if entries > min(MAX_LINES, len(body)) or (layout == "array" and rows * (rows - 1) > 2 * len(body)):
        raise _invalid("it declares more entries than it holds, or than a graph may have")
    _check_rows(body, sizes.end(), 2 * (layout != "array"), _VALUES.get(field, 1))
    # Integers are read as real numbers, since files often have one kind and declare the other.
    declared = f"%%MatrixMarket matrix {layout} {field if field in _VALUES else 'real'} {symmetry}\n"
    try:
        matrix = coo_array(mmread(io.BytesIO((declared + body.lstrip() + "\n").encode())))
    except (ValueError, OverflowError) as error:
        raise _invalid(re.sub(r"^Line \d+: ", "", str(error))[:200]) from None
    names = [str(node + 1) for node in range(rows)]
    # SciPy fills in the half that a symmetric file leaves out.
    is_written = (matrix.row >= matrix.col) | (symmetry == "general")
    pairs = np.stack([matrix.row[is_written], matrix.col[is_written]], axis=1).astype(np.int64)
    listing = listing_of_entries(names, pairs, matrix.data[is_written], "matrix-market")
    if symmetry != "general":
        listing = replace(listing, is_directed=False)
    return replace(listing, weights=_NO_DELAYS.get(field) or _NO_DELAYS.get(symmetry) or listing.weights)


def _check_rows(body: str, start: int, indices: int, values: int) -> None:
    """SciPy passes over what follows an entry on its line."""
    entry = r"[ \t]++".join([r"\d++"] * indices + [_NUMBER] * values)
    if bad := re.compile(rf"(?m)^(?![ \t]*+(?:{entry}[ \t]*+)?$).+").search(body, start):
        line = place(body.count("\n", 0, bad.start()) + 1, bad[0])
        raise _invalid(f"{line}: expected {indices + values} numbers")


def _invalid(problem: str) -> SettingError:
    return SettingError("graph", f"not valid Matrix Market: {problem}")
