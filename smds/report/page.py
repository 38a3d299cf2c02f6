"""Putting the report together. The template escapes all text, and the page may load nothing from outside."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from smds.model import SMDS
from smds.parameters import is_recurrent
from smds.regimes.agreement import Agreement, agreement
from smds.regimes.checks import Checks, caught_warnings
from smds.regimes.days import own_model
from smds.regimes.fitting import Labels, smooth_whole
from smds.regimes.tables import TO
from smds.report import sentences
from smds.report.charts import event_charts, regime_charts
from smds.report.events import event_averages
from smds.report.methods import Provenance, methods_paragraph, settings_tables
from smds.report.profiles import Profiles
from smds.report.set_aside import cautions, screening_messages, set_aside
from smds.report.timeline import packed, timeline_data
from smds.report.words import listed, percent, span
from smds.storage.atomic import PathLike, atomic_path


class Report:
    """All that needs no refit is worked out at once, so that data which do not suit the model fail early."""

    def __init__(
        self,
        name: str,
        model: SMDS,
        recording: xr.Dataset,
        labels: Labels | None,  # those that the fit was given
        scored: Labels | None,  # others, to compare with
        events: Mapping[str, np.ndarray],
        event_window: float | None,
        candidates: Sequence[int],  # among which the number of regimes was chosen
        day: str | None = None,  # the recording's, in a model of many
        had_labels: bool = False,  # true if the fit is known to have had any, perhaps for other days
    ) -> None:
        self.days, model = model.days_ or (), own_model(model, recording, day)
        self.name, self.model, self.recording, self.labels = name, model, recording, labels
        self._scored, self._candidates = scored, candidates
        self._had_labels = bool(had_labels or labels or model.regime_names_)
        with caught_warnings() as self._messages:
            self._profiles = Profiles(recording, smooth_whole(model, recording))
            self._averages = event_averages(self._profiles, events, event_window)
            self._unseen = self._agreement()
        self._messages[:0] = screening_messages(model, recording)

    def write(self, path: PathLike, checks: Checks) -> list[sentences.Sentence]:
        """Gives the sentences with which the page opens."""
        model, profiles, unseen, messages = self.model, self._profiles, self._unseen, list(self._messages)
        refitted = checks.get("labels", {})
        if "refused" in refitted:
            messages.append(f"No labels could be held out. {refitted['refused']}")
        shown = unseen or (Agreement(**refitted["result"]) if "result" in refitted else None)

        opening = [sentences.found(profiles, self._origin)]
        opening += [sentences.joint(self.days, bool(self.labels))] if self.days else []
        if model.n_regimes > 1:
            opening.append(sentences.stable(checks.get("stability", {})))
            opening.append(sentences.evident(checks.get("evidence", {}), model.n_regimes))
        opening += [sentences.agrees(shown, profiles.names, is_refit=not unseen)] if shown else []
        opening.append(sentences.left_out(set_aside(profiles, messages)))
        notes = cautions(profiles, model, messages, is_day=bool(self.days))
        opening += [sentences.Sentence("Note:", text) for text in notes]
        implied_dwell = (model.regimes(profiles.bin_width)["dwell_ms"] / 1000).tolist()
        provenance = Provenance(self._origin, self.days, self._had_labels, bool(self.labels))

        _render(
            path,
            name=self.name,
            opening=opening,
            profiles=profiles,
            marks=[sentences.marks(profiles, number) for number in range(model.n_regimes)],
            implied_dwell=[] if is_recurrent(model.parameters_) else implied_dwell,  # its matrix implies none
            switches=profiles.summary.filter(regex=f"^{TO}").to_numpy().tolist(),
            timeline=timeline_data(profiles, self._scored or self.labels, unseen),
            charts=regime_charts(profiles, model.modes(profiles.bin_width)),
            event_charts=[
                chart for each in self._averages.items() for chart in event_charts(profiles, *each)
            ],
            agreement=shown,
            refits=checks.get("stability", {}).get("result", []),
            check_warnings=[(name, text) for name in checks for text in checks[name].get("warnings", ())],
            settings=settings_tables(profiles, model, self.days),
            methods=methods_paragraph(profiles, model, provenance, checks),
        )
        return opening

    @property
    def _origin(self) -> str:
        if self._candidates:
            among = listed(list(map(str, self._candidates)))
            return f"The number of regimes was chosen among {among}, by prediction of held-out data."
        return ""

    def _agreement(self) -> Agreement | None:
        if not self._scored:
            return None
        seen = self.labels or [None] * len(self._scored)
        unseen = [label if given is None else None for label, given in zip(self._scored, seen, strict=True)]
        try:
            return agreement(self._profiles.states, unseen, self._had_labels)
        except ValueError as error:
            warnings.warn(str(error), stacklevel=1)
            return None


def _render(path: PathLike, **content: Any) -> None:
    templates = Environment(
        loader=PackageLoader("smds.report", "template"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"span": span, "percent": percent}
    page = templates.get_template("page.html").render(content, library=packed(get_plotlyjs().encode()))
    with atomic_path(path) as temporary:
        temporary.write_text(page, "utf-8")
