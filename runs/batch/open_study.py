"""A study with its files read and its cases laid out."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ...data.errors import Fault, InputError
from ...data.inputs.calibration import Calibration
from ..engine.formulation import Formulation
from ..engine.recording import full_inputs
from ..engine.target import open_target
from ..storage.json_values import array_digest, digest
from .case_tables import CaseTable, CaseTables
from .cases import BLANK, CALIBRATION, LABEL, Cases, case_table, grid_axis, hypercube
from .study import Study

_LONG_COLUMN = 1000


@contextmanager
def opened_case(
    calibrations: Mapping[str, Calibration], case: Mapping[str, Any]
) -> Iterator[tuple[Calibration, dict[str, Any]]]:
    """A case's calibration and its changes to it, with any tables of its own ready to be read."""
    calibration = (
        calibrations[case[CALIBRATION]] if len(calibrations) > 1 else next(iter(calibrations.values()))
    )
    with ExitStack() as stack:
        yield (
            calibration,
            {
                key: stack.enter_context(value.opened()) if isinstance(value, CaseTable) else value
                for key, value in case.items()
                if key not in (LABEL, CALIBRATION) and value is not BLANK
            },
        )


def case_inputs(calibrations: Mapping[str, Calibration], case: Mapping[str, Any]) -> Any:
    """The checked inputs of one case."""
    with opened_case(calibrations, case) as (calibration, changes):
        return calibration.override(changes, "this case").inputs()


class OpenStudy:
    def __init__(self, study: Study) -> None:
        self.study = study
        opened = {target: open_target(target, study.calibration, study.set) for target in study.target}
        self.formulation: Formulation = opened[study.target[0]][0]
        if others := [
            target for target, (formulation, _) in opened.items() if formulation != self.formulation
        ]:
            raise InputError(
                Fault(others[0], f"is not for the model {self.formulation.name}. Sweep one model at a time.")
            )
        self.calibrations = {target: calibration for target, (_, calibration) in opened.items()}
        self.base, schema = self.calibrations[study.target[0]], self.formulation.schema
        sources = [
            {CALIBRATION: list(opened)} if len(opened) > 1 else {},
            case_table(schema, study.cases, Path()) if study.cases is not None else {},
            hypercube(schema, study.ranges, study.samples, study.seed),
            *(grid_axis(schema, key, values) for key, values in study.vary.items()),
        ]
        self._tables = CaseTables(schema)
        self.cases = Cases(
            {key: self._tables.read(key, values) for key, values in source.items()} for source in sources
        )
        self._refuse_if_no_case_is_valid()

    def _refuse_if_no_case_is_valid(self) -> None:
        """One bad case becomes a failed row. If every case in a sample is bad, the study is refused."""
        count, errors = len(self.cases), []
        if faults := [fault for calibration in self.calibrations.values() for fault in calibration.faults]:
            raise InputError(*faults)
        for index in dict.fromkeys([0, count - 1, *((step * 7919) % count for step in range(200))]):
            try:
                case_inputs(self.calibrations, self.cases[index])
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def settings(self) -> dict[str, Any]:
        """What decides the results, besides the formulation and the first calibration."""
        study = self.study
        sources = [
            {key: _recorded(values) for key, values in source.items()} for source in self.cases.sources
        ]
        return {
            "solver": study.solver,
            "starts": study.starts,
            "count": len(self.cases),
            "varied": self.cases.keys,
            "cases": sources,
            "seed": study.seed,
            "ranges": dict(study.ranges),
            "calibrations": {
                name: full_inputs(each) for name, each in self.calibrations.items() if each is not self.base
            },
            "files": self._tables.digests(),
        }


def _recorded(values: Any) -> Any:
    """A long column stands in results.csv, and only its hash here."""
    if hasattr(values, "tobytes") and len(values) > _LONG_COLUMN:
        return {"count": len(values), "sha256": array_digest(values)}
    # A blank leaves an input as it is and None removes it, so they must not be recorded alike.
    listed = ["" if value is BLANK else value for value in values]
    return listed if len(listed) <= _LONG_COLUMN else {"count": len(listed), "sha256": digest(listed)}
