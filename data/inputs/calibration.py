"""Calibration files: reading, inheriting, overriding and checking them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations import MODELS
from ...formulations.distributions.correlation import nearest_correlation, smallest_eigenvalue
from ...formulations.interface.wording import amount, listed
from ...formulations.scenarios.events import Events
from ...formulations.schema import BaseInputs, about, frames_of, tables_of
from ..errors import Fault, InputError, suggest
from ..files.sheets import WORKBOOKS
from ..files.tables import as_text
from ..files.text import from_home, note, read_toml
from ..shapes.summary import Summary
from .credits import figure_at, unchanged
from .overrides import Editor, kind_of
from .table_options import gather_tables
from .workbook import CAPTIONS, read_workbook, typed_settings

FORMAT = 1
BUNDLED = Path(__file__).parents[1] / "calibrations"
_REMINDER = "Beside your own"


def reminders_last(notes: Iterable[str]) -> list[str]:
    """Puts the note on inputs inherited from a bundled case after warnings about the answer."""
    return sorted(notes, key=lambda text: text.startswith(_REMINDER))


def bundled(name: str) -> Path | None:
    """The calibration that ships under a name, such as `eva`."""
    return next((path for path in BUNDLED.glob("*.toml") if path.stem == name), None)


@dataclass(frozen=True)
class Layer:
    """One file in a chain of `base` files."""

    path: Path
    model: str | None
    values: dict[str, Any]
    sources: dict[str, str]


def read_layers(path: Path) -> list[Layer]:
    """A file and all that it inherits from, the furthest base first."""
    layers: list[Layer] = []
    while True:
        if any(path.resolve() == layer.path.resolve() for layer in layers):
            raise InputError(Fault(f"{layers[0].path}: base", f"leads back to {path}. Remove the loop."))
        values = read_workbook(path) if path.suffix.lower() in WORKBOOKS else read_toml(path)
        model, base, sources = values.pop("model", None), values.pop("base", None), values.pop("sources", {})
        if (version := values.pop("format", FORMAT)) != FORMAT:
            raise InputError(
                Fault(f"{path}: format", f"is {version!r}; this optcap reads {FORMAT}. Upgrade it.")
            )
        for key, value, kind in (("model", model, str), ("base", base, str), ("sources", sources, dict)):
            if value is not None and not isinstance(value, kind):
                raise InputError(
                    Fault(f"{path}: {key}", "must be text." if kind is str else "must be a table.")
                )
        layers.insert(0, Layer(path, model, values, {key: str(text) for key, text in sources.items()}))
        if base is None:
            return layers
        beside = path.parent / from_home(base.replace("\\", "/"))
        if not bundled(base) and not beside.is_file():
            known = [file.stem for file in BUNDLED.glob("*.toml")]
            raise InputError(
                Fault(f"{path}: base", f"{base!r} is no file or bundled case. {suggest(base, known)}")
            )
        path = bundled(base) or beside


def model_of(layers: list[Layer]) -> str:
    """The bundled model that a calibration is for. A calibration never names code to run."""
    named = next((layer for layer in reversed(layers) if layer.model), None)
    if named is None or named.model is None:
        raise InputError(
            Fault(f"{layers[-1].path}: model", 'missing. Begin the file with, say, model = "eva".')
        )
    if named.model not in MODELS:
        advice = "A calibration never runs code: give the .py file as TARGET, and this one as --calibration."
        hint = advice if named.model.endswith(".py") else suggest(named.model, MODELS)
        raise InputError(Fault(f"{named.path}: model", f"there is no model {named.model!r}. {hint}"))
    return named.model


@dataclass(frozen=True)
class Calibration:
    """Values for a model's inputs, not yet checked, and where each came from."""

    schema: type[BaseInputs]
    label: str
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    faults: tuple[Fault, ...] = ()
    unreadable: frozenset[str] = frozenset()
    title: str = ""
    money_unit: str = ""
    from_example: frozenset[str] = frozenset()
    """The inputs and captions that still come from a bundled case."""
    readings: dict[str, Summary] = field(default_factory=dict)
    """How each table was read."""

    @classmethod
    def from_layers(
        cls, schema: type[BaseInputs], layers: list[Layer], changes: Mapping[str, Any] | None = None
    ) -> "Calibration":
        """Each file in turn, and then `changes` as `--set` makes them."""
        settings = [typed_settings(schema, layer.values) for layer in layers]
        *settings, changes = gather_tables(schema, [*settings, changes or {}])
        # An amount such as 70m needs a unit, which a later file or `--set` may be the first to give.
        unit = next((each["money_unit"] for each in (*settings, changes) if "money_unit" in each), "")
        calibration = cls(schema, str(layers[-1].path), money_unit=as_text(unit))
        for layer, values in zip(layers, settings, strict=True):
            calibration = calibration.override(values, str(layer.path), layer.path.parent)
            calibration = replace(calibration, sources=calibration.sources | calibration._credits(layer))
        return calibration.override(changes) if changes else calibration

    def _credits(self, layer: Layer) -> dict[str, str]:
        """A copy of a bundled calibration keeps the paper's credits. An edited figure loses its own."""
        original = bundled(layer.model or "")
        if not (layer.sources and original) or layer.path.parent == BUNDLED:
            return layer.sources
        paper = Calibration.from_layers(self.schema, read_layers(original))
        edited = (
            key
            for key, text in layer.sources.items()
            if text == paper.sources.get(key)
            and not unchanged(figure_at(paper.values, key), figure_at(self.values, key))
        )
        return layer.sources | dict.fromkeys(edited, layer.path.name)

    def override(
        self, changes: Mapping[str, Any], origin: str = "--set", folder: Path = Path()
    ) -> "Calibration":
        """A copy with some inputs changed. Tables that they name are read from `folder`."""
        (changes,) = gather_tables(self.schema, [changes])
        captions = {key: changes[key] for key in CAPTIONS if key in changes}
        changes = {
            key: value
            for key, value in changes.items()
            if key not in captions or key in self.schema.model_fields
        }
        money_unit = as_text(captions.get("money_unit", self.money_unit))
        editor = Editor(self.schema, self.values, origin, folder, money_unit)
        for given, dropped in self.schema.INSTEAD_OF_EXAMPLE.items():
            if changes.get(given) is not None and dropped in self.from_example:
                editor.values.pop(dropped, None)
        editor.apply(changes)
        for key, text in captions.items():
            if isinstance(text, (list, dict, bool)):
                editor.faults.append(Fault(f"{origin}: {key}", "must be text in quotes."))
        if "title" in self.from_example and folder != BUNDLED and self._tables_among(editor.replaced):
            captions.setdefault("title", "")  # it named the bundled insurer
        given_here = editor.replaced | captions.keys()
        # A source credits the figure that it came with, not one that replaced it.
        origins = {key: text for key, text in self.origins.items() if key.partition(".")[0] not in changes}
        sources = {key: text for key, text in self.sources.items() if key.partition(".")[0] not in changes}
        sources |= {key: Path(origin).name for key in changes if "." in key}
        return Calibration(
            self.schema,
            self.label,
            editor.values,
            origins | dict.fromkeys(changes, origin) | editor.files,
            sources,
            (*self.faults, *editor.faults),
            self.unreadable | editor.unreadable,
            as_text(captions.get("title", self.title)),
            money_unit,
            self.from_example | given_here if folder == BUNDLED else self.from_example - given_here,
            {
                name: each
                for name, each in self.readings.items()
                if name in editor.values.keys() - editor.replaced
            }
            | editor.readings,
        )

    @property
    def captions(self) -> dict[str, str]:
        return {key: getattr(self, key) for key in CAPTIONS if getattr(self, key)}

    def origin_of(self, key: str) -> str:
        return self.origins.get(key) or self.origins.get(key.partition(".")[0], self.label)

    def inputs(self) -> Any:
        """The checked inputs, or an InputError with every fault and the file that it is in."""
        values = self._repaired() if self.values.get("repair_correlation") is True else self.values
        faults, unreadable = list(self.faults), self.unreadable
        if unreadable & frames_of(self.schema).keys():
            unreadable |= frames_of(self.schema).keys()  # they are checked against each other
        given_as = {}
        for name, kind in frames_of(self.schema).items():
            if kind is not Events and isinstance(values.get(name), Events):
                if values.get("events") is not None:
                    problem = "is an event table, and `events` is given too. Put all the events in one."
                    raise InputError(Fault(f"{self.origin_of(name)}: {name}", problem))
                values = {"events" if key == name else key: value for key, value in values.items()}
                given_as["events"] = name
        try:
            inputs = self.schema.checked(values, unreadable)
        except InputError as error:
            for place, problem in error.faults:
                name = place.partition(".")[0]
                follows = about(self.schema, name, "over") if name in self.schema.model_fields else None
                if not {name, follows} & unreadable:
                    origin = self.origin_of(given_as.get(place, place))
                    faults.append(Fault(f"{origin}: {place}".removesuffix(": "), problem))
        if faults:
            raise InputError(*faults)
        self._note_figures_from_example()
        return inputs

    def _tables_among(self, names: Iterable[str]) -> list[str]:
        """The tables that describe an insurer. One without names, such as a schedule, only amends inputs."""
        named = {name for name, row in tables_of(self.schema).items() if "name" in row.model_fields}
        return [name for name in names if name in named or name in frames_of(self.schema)]

    def _note_figures_from_example(self) -> None:
        """Someone who brings a table of their own may not know what they have inherited beside it."""
        if not self.from_example:
            return
        own = [name for name in self.values if name not in self.from_example]
        tables = [f"`{name}`" for name in self._tables_among(own)]
        kept = [
            _figure(name, value)
            for name, value in (self.values | self.captions).items()
            if tables and name in self.from_example
        ]
        if kept:
            note(
                f"{_REMINDER} {listed(tables)}, these still come from the bundled case: "
                f"{', '.join(kept)}. Set any that do not describe your insurer."
            )

    def _repaired(self) -> dict[str, Any]:
        values = dict(self.values)
        for name in (name for name in values if kind_of(self.schema, name) == "matrix"):
            try:
                given = np.array(values[name], dtype=float)
                names = [row["name"] for row in values[about(self.schema, name, "over")]]
            except (KeyError, TypeError, ValueError):
                continue  # the input checks will say what is wrong with it
            well_formed = given.shape == (len(names),) * 2 and np.allclose(given, given.T, rtol=0, atol=1e-9)
            if not (well_formed and abs(given).max() <= 1 and (given.diagonal() == 1).all()):
                continue
            if (smallest := smallest_eigenvalue(values[name])) < -1e-9:
                values[name] = nearest = nearest_correlation(values[name])
                moved = np.triu(abs(np.array(nearest) - given))
                pairs = sorted(np.argwhere(moved >= 5e-5).tolist(), key=lambda pair: -moved[pair[0], pair[1]])
                changes = [
                    f"{names[i]} with {names[j]} {given[i, j]:g} -> {nearest[i][j]:.4f}" for i, j in pairs
                ]
                note(
                    f"{name} was repaired (its smallest eigenvalue was {smallest:.4g}): "
                    f"{'; '.join(changes[:15])}"
                    + (f"; and {len(changes) - 15} smaller changes." if len(changes) > 15 else ".")
                )
        return values


def _figure(name: str, value: Any) -> str:
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return f"{name} = {amount(value)}"
    return f'{name} = "{value}"' if isinstance(value, str) else name
