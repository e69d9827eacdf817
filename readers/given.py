"""A spec as Python gives it: a path or a dict, in which an input may be a DataFrame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from losscost.readers.spec_file import read_spec, warehouse_in
from losscost.schemas.spec import Spec
from losscost.schemas.spec.parsing import parse_spec, refuse_deep

SpecLike = str | Path | Mapping[str, Any]
FRAME_SUFFIX = ".frame.parquet"


@dataclass
class GivenSpec:
    """A dict's paths, and its warehouse, are relative to the working folder."""

    spec: SpecLike
    frames: dict[str, Any] = field(default_factory=dict)
    """The DataFrames found so far, by the names of the files that stand for them."""

    @property
    def path(self) -> Path | None:
        return None if isinstance(self.spec, Mapping) else Path(self.spec)

    @property
    def folder(self) -> Path:
        """Files lie beside the spec, and not beside a link to it."""
        return self.path.resolve().parent if self.path else Path.cwd()

    def read(self, overrides: Mapping[str, object] | None = None) -> Spec:
        settings = self.plain(overrides or {})
        if self.path:
            return read_spec(self.path, settings)
        refuse_deep(self.spec, "the spec")
        return parse_spec(self._plain(self.spec, ()), "the spec", settings)

    def warehouse(self, spec: Spec) -> Path:
        return warehouse_in(self.folder, spec)

    def plain(self, overrides: Mapping[str, object]) -> dict[str, object]:
        """Overrides with names in the place of frames and paths."""
        refuse_deep(overrides, "--set")
        return {key: self._plain(overrides[key], ("set", *key.split("."))) for key in overrides}

    def _plain(self, value: Any, key: tuple[str, ...]) -> Any:
        if isinstance(value, Mapping):
            return {name: self._plain(each, (*key, str(name))) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(each, (*key, str(n))) for n, each in enumerate(value, 1)]
        if is_frame(value) and "data" in key[:2]:
            name = ".".join(part for part in key if part not in ("data", "path")) + FRAME_SUFFIX
            self.frames[name] = value
            return name
        return str(value) if isinstance(value, Path) else value


def is_frame(value: object) -> bool:
    return hasattr(value, "__arrow_c_stream__")
