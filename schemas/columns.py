"""One column, from pandas to Arrow and back, with no copy where the two can share memory.

Most of a large book's optional columns are wholly unknown, and those take no memory in either.
Text may be *coded*: held as a dictionary of its distinct values, and a number for each row.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

if TYPE_CHECKING:  # reading a warehouse does not wait for pandas
    import pandas as pd

Values: TypeAlias = pa.Array | pa.ChunkedArray
FEW_ROWS = 10_000
"""Up to so many, a shortcut costs more to look for than it saves."""


def unknown(count: int, arrow_type: pa.DataType) -> pa.Array:
    """As `pa.nulls`, on zeros that are never written to, and so never take up memory."""
    zeros = pa.py_buffer(np.zeros(count + 1, np.int64))
    return pa.Array.from_buffers(arrow_type, count, [zeros] * arrow_type.num_buffers, count)


def is_unknown(values: "pd.Series[Any]") -> bool:
    """Whether no value is known. A column that `to_pandas` made so is not gone through."""
    if not isinstance(values.dtype, np.dtype) or values.dtype.kind not in "fM":
        return bool(values.array.isna().all())
    array = values.to_numpy()
    return bool(np.isnan(array[:1]).all() and (array.strides == (0,) or np.isnan(array).all()))


def filled(values: "pd.Series[Any]", blank: float) -> NDArray[np.float64]:
    """The numbers, with `blank` for each that is unknown. They are not to be written to."""
    if is_unknown(values):
        return np.broadcast_to(np.float64(blank), len(values))
    return values.to_numpy(np.float64, na_value=blank)


def to_arrow(values: "pd.Series[Any]", arrow_type: pa.DataType) -> Values:
    """A column as this type. Categorical text stays coded."""
    if len(values) > FEW_ROWS and is_unknown(values):
        return unknown(len(values), arrow_type)
    array = pa.array(values, from_pandas=True)
    if array.null_count == len(array):
        return unknown(len(array), arrow_type)
    if pa.types.is_dictionary(array.type) and pa.types.is_large_string(arrow_type):
        arrow_type = pa.dictionary(array.type.index_type, arrow_type)
    # Arrow's cast refuses to lose anything, where pandera's coercion would turn 1.7 into 1.
    return array if array.type == arrow_type else array.cast(arrow_type)


def plain(values: Values) -> Values:
    """The same values, not coded."""
    return values.cast(values.type.value_type) if pa.types.is_dictionary(values.type) else values


def to_pandas(values: pa.ChunkedArray, is_optional: bool) -> Any:
    """Column by column, which for small tables is several times quicker than Arrow's own way."""
    import pandas as pd

    values = plain(values)
    count, kind = len(values), values.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return pd.StringDtype("pyarrow", na_value=np.nan).__from_arrow__(values)  # type: ignore[attr-defined]
    is_blank = values.null_count == count
    if is_optional and (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        nullable: Any = pd.Int64Dtype() if pa.types.is_integer(kind) else pd.BooleanDtype()
        if not is_blank:
            return nullable.__from_arrow__(values)
        zeros = np.zeros(count, nullable.numpy_dtype)
        return nullable.construct_array_type()(zeros, np.ones(count, bool))
    if pa.types.is_date(kind):
        blank = np.broadcast_to(np.datetime64("NaT", "ms"), count)
        return blank if is_blank else values.to_numpy().astype("datetime64[ms]")
    if is_blank and pa.types.is_floating(kind):
        return np.broadcast_to(np.nan, count)
    return values.to_numpy()


def to_categorical(values: pa.ChunkedArray) -> "pd.Categorical":
    """Text as categories, which are in order however the rows were read."""
    import pandas as pd

    coded = values.dictionary_encode().unify_dictionaries().combine_chunks()
    order = pc.sort_indices(coded.dictionary).to_numpy()
    levels = pd.Index(pd.array(coded.dictionary.take(order), "str"))
    codes = coded.indices.fill_null(-1).to_numpy()
    if np.any(order[1:] < order[:-1]):
        ranks = np.append(np.argsort(order), -1)
        codes = ranks.astype(codes.dtype)[codes]
    return pd.Categorical.from_codes(codes, levels, validate=False)
