"""What a run prints: progress while it lasts, and a summary at the end.

Both are whole lines with no control codes, which read the same in a terminal, a pipe and a log.
"""

import numpy as np

from mpidist.results.result import Result


def progress_line(figures: dict[str, float]) -> str:
    return (
        "[{seconds:7.1f} s] iteration {iteration:<8.0f} objective {objective:<14.8g} "
        "consensus {consensus:.1e}  feasibility {feasibility:.1e}  stationarity {stationarity:.1e}"
    ).format(**figures)


def summary(result: Result) -> str:
    megabytes = sum(agent["bytes_sent"] for agent in result.agents) / 1e6
    x = np.array2string(result.x, threshold=12, max_line_width=10_000, formatter={"all": _figure})
    rows = {
        "algorithm": result.algorithm + (f" (auto: {result.reason})" if result.reason else ""),
        "x": x,
        "objective": f"{result.fun:.10g}",
        **{name: f"{value:.8g}" for name, value in result.findings.items()},
        "residuals": ", ".join(f"{name} {value:.1e}" for name, value in result.residuals.items()),
        "effort": f"{len(result.agents)} agents, {result.nit} iterations, "
        f"{result.seconds:.2f} s, {megabytes:.3g} MB sent",
        "results": result.settings.get("out"),
    }
    lines = [f"  {name:<10} {text}" for name, text in rows.items() if text]
    return "\n".join([f"{result.status}: {result.message}", *lines])


def _figure(value: object) -> str:
    return f"{value:.8g}"
