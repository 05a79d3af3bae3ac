"""Tables 3 to 7 of Lotrič Dolinar's paper, and LAVE against GARCH on nine exchange rates."""

from pathlib import Path

import numpy as np
import pandas as pd

import estimators
from benchmarks.harness import print_table
from benchmarks.papers.prose import say
from estimators.base.observation import from_returns
from estimators.base.spec import parse_spec
from estimators.evaluation.losses import mspe, qfc, qlike
from estimators.evaluation.significance import diebold_mariano
from estimators.kernels.types import Floats
from estimators.models.arima.fitting import LevelAnalysis
from estimators.models.arima.parameters import Structure
from estimators.models.arima.recursion import FORECAST
from estimators.streaming.ensemble import Ensemble, Schedule

INDICES = ("PX", "BUX", "WIG20", "SAX", "FTSE100", "DAX")
# By table: the power p, whether 2005 is held out, and the paper's ratio for each index.
_QFC_TABLES = {
    3: (0.5, False, (1.006, 1.054, 1.002, 0.987, 1.033, 1.037)),
    4: (2, False, (0.998, 0.971, 1.006, 0.974, 1.025, 1.034)),
    5: (2, True, (0.925, 0.909, 0.945, 1.042, 0.973, 0.893)),
}
# By table: whether 2005 is held out, and the paper's MSPE of ARIMA-LAVE and of ARIMA-GARCH-M.
_MSPE_TABLES = {
    6: (False, (1.73, 68.24, 5.31, 4.84, 1.11, 1.16), (2.54, 142.52, 10.12, 1.03, 2.31, 2.91)),
    7: (True, (1.32, 4.43, 3.46, 0.94, 1.05, 0.98), (1.95, 12.27, 3.20, 1.02, 2.85, 1.34)),
}
_WARM_UP = 10  # returns before LAVE's first estimate
_ARIMA_LAVE, _ARIMA_GARCH_M = "arima-lave(0,0,1)", "arima-garch-m(1,0,0)"


class Index:
    """An index's returns from 1996 to 2005, split into those fitted and those scored."""

    def __init__(self, data: Path, name: str, held_out: bool) -> None:
        (path,) = data.glob(f"papers/{name}_*_1996_2005.csv")
        returns = np.log(pd.read_csv(path, index_col="date").close).diff()
        self.returns = returns["1996-01-01":"2005-12-31"].to_numpy().copy()
        self.fitted = len(returns["1996-01-01":"2004-12-31"]) if held_out else len(self.returns)
        self.first_scored = self.fitted if held_out else _WARM_UP
        self.scored = self.returns[self.first_scored :]

    def series(self, spec: str, name: str) -> Floats:
        """A series of the model, at the parameters of the fitted part, over the scored part."""
        values = estimators.fit(spec, self.returns[: self.fitted]).values
        return estimators.fit(spec, self.returns, fix=values).series[name][self.first_scored :]

    def lave(self, same_day: bool) -> Floats:
        (after,) = Ensemble(["lave"], Schedule()).run_with_refits(from_returns(self.returns))
        return (after if same_day else np.roll(after, 1))[self.first_scored :]

    def same_day_arima_lave(self) -> Floats:
        """volmon offers no such model: the regressor is moved a day so as to see the return."""
        structure = Structure(parse_spec(_ARIMA_LAVE))
        whole = structure.sample(self.returns, self.returns.std())
        whole = whole._replace(laves=np.roll(whole.laves, -1))
        part = whole._replace(
            returns=whole.returns[: self.fitted], laves=whole.laves[: self.fitted]
        )
        path, _ = structure.filtered(LevelAnalysis(structure, part, {}).peak.theta, whole)
        return path[self.first_scored :, FORECAST] * whole.scale


def report(data: Path) -> None:
    say("## LAVE: Lotrič Dolinar")
    say(
        """*How useful is the LAVE method?*: daily returns of stock indices from 1996 to 2005. Its
        SBI20 is not at hand, and our other six come from Stooq and Yahoo rather than from its
        sources. **Causal** LAVE uses returns up to the day before, as a forecast must.
        **In-sample** LAVE includes the day's own return, so it is no forecast."""
    )
    _volatility_tables(data)
    _level_tables(data)
    _exchange_rates(data)


def qfc_ratios(index: Index, power: float) -> tuple[float, ...]:
    """LAVE's QFC over GARCH's: causal, then in sample."""
    garch = qfc(index.scored, index.series("garch(dist=ged)", "sigma") ** 2, power).mean()
    return tuple(
        qfc(index.scored, index.lave(same), power).mean() / garch for same in (False, True)
    )


def _volatility_tables(data: Path) -> None:
    say("### Tables 3 to 5: QFC of LAVE over that of GARCH(1,1)")
    say(
        """QFC is the mean of |r² − h|^p, for return r and forecast variance h. Below 1 favours
        LAVE. GARCH has zero mean and GED errors. It is fitted to the whole period for Tables 3 and
        4, and up to 2004 for Table 5, which scores 2005."""
    )
    rows, ratios = [], {}
    for table, (power, held_out, published) in _QFC_TABLES.items():
        ours = [qfc_ratios(Index(data, name, held_out), power) for name in INDICES]
        ratios[table] = np.column_stack([ours, published]).T
        labels = (("causal", "{:.3f}"), ("in-sample", "{:.3f}"), ("paper", "({:.3f})"))
        for (label, layout), line in zip(labels, ratios[table], strict=True):
            rows.append((f"{table}, p = {power}", label, *map(layout.format, line)))
    print_table(("table", "LAVE", *INDICES), rows)
    causal, in_sample, published = ratios[4]
    everything = np.hstack(list(ratios.values()))
    wins = (everything < 1).sum(axis=1)
    say(
        f"""**We disagree.** LAVE wins {wins[2]} of these {everything.shape[1]} comparisons in the
        paper, {wins[1]} in sample and {wins[0]} causally. Table 4's in-sample ratios are within
        {np.abs(in_sample - published).max():.3f} of the paper's, while its causal ones run from
        {causal.min():.2f} to {causal.max():.2f}. This suggests that the paper's estimate for a day
        includes that day's return."""
    )


def _level_tables(data: Path) -> None:
    say("### Tables 6 and 7: MSPE of the models of the return")
    say(
        f"""Table 6 fits and scores the whole period; Table 7 fits up to 2004 and scores 2005. The
        paper gives orders for SBI20 only, so those of its equations 4 and 5 serve throughout:
        `{_ARIMA_LAVE}` and `{_ARIMA_GARCH_M}`. MSPE, the mean squared percentage error, leaves out
        zero returns, and a forecast of zero scores exactly 1."""
    )
    rows, causal = [], []
    for table, (held_out, *published) in _MSPE_TABLES.items():
        for name, lave_printed, garch_printed in zip(INDICES, *published, strict=True):
            index = Index(data, name, held_out)
            lave, garch = (
                mspe(index.scored, index.series(spec, "return_forecast"))
                for spec in (_ARIMA_LAVE, _ARIMA_GARCH_M)
            )
            causal.append((lave, garch))
            in_sample = mspe(index.scored, index.same_day_arima_lave())
            cells = f"{lave:.2f}", f"{in_sample:.2f}", f"({lave_printed:.2f})"
            zeros = np.count_nonzero(index.scored == 0)
            rows.append((table, name, *cells, f"{garch:.2f} ({garch_printed:.2f})", zeros))
    header = ("ARIMA-LAVE causal", "in-sample", "paper", "ARIMA-GARCH-M", "zero returns")
    print_table(("table", "index", *header), rows)
    laves, garches = np.array(causal).T
    say(
        f"""**We disagree** that these show a useful forecast. Causal ARIMA-LAVE beats
        ARIMA-GARCH-M in {(laves < garches).sum()} of {len(laves)} rows, but a forecast of zero
        beats it in {(laves > 1).sum()}. MSPE is ruled by the few returns nearest zero, so it
        rewards small forecasts, and its values are sensitive to the source of the data."""
    )


def _exchange_rates(data: Path) -> None:
    rates = pd.read_csv(data / "papers/fx_h10_1990_2000.csv", index_col="date")
    schedule, rows, figures = Schedule(), [], []
    for currency in rates:
        returns = np.diff(np.log(rates[currency]))
        ensemble = Ensemble(["garch", "lave", "lave(estimate=theta)"], schedule)
        garch, rms, theta = ensemble.run_with_refits(from_returns(returns))[
            :, schedule.first_fit : -1
        ]
        scored = returns[schedule.first_fit + 1 :]
        ratios = [
            qfc(scored, lave, power).mean() / qfc(scored, garch, power).mean()
            for power in (0.5, 2)
            for lave in (rms, theta)
        ]
        own, rival = qlike(scored, rms), qlike(scored, garch)
        gain, p_value = (rival - own).mean(), diebold_mariano(own, rival).p_value
        figures.append([*ratios, gain])
        rows.append((currency, *(f"{x:.3f}" for x in ratios), f"{gain:+.3f}", f"{p_value:.3f}"))
    say("### LAVE against GARCH on nine exchange rates")
    say(
        f"""The paper reports that Mercurio and Spokoiny found LAVE ahead on these currencies at
        p = 0.5, and GARCH at p = 2. Here are the Federal Reserve's H.10 dollar rates from
        {rates.index[0]} to {rates.index[-1]}, all causal, with GARCH(1,1) refitted on the monitor's
        schedule. QFC is LAVE's over GARCH's; θ marks `lave(estimate=theta)`. The QLIKE gain and its
        Diebold-Mariano p-value are for the default LAVE."""
    )
    header = ("QFC 0.5", "QFC 0.5, θ", "QFC 2", "QFC 2, θ", "QLIKE gain", "p")
    print_table(("currency", *header), rows)
    *ratio_columns, gains = np.array(figures).T
    wins = [int((column < 1).sum()) for column in ratio_columns]
    say(
        f"""At p = 0.5 LAVE wins on {wins[0]} of the {len(rows)} rates, and its θ form on {wins[1]}.
        At p = 2 they win on {wins[2]} and {wins[3]}, and by QLIKE LAVE wins on {(gains > 0).sum()}.
        QFC with p = 0.5 is least for a forecast below the true variance, and the θ form runs low on
        heavy tails, so a win there is no evidence of a better variance forecast."""
    )
