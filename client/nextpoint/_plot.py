"""A figure that a notebook shows by itself."""

from __future__ import annotations

import base64
import html
import json
import os
import sys
from collections.abc import Mapping
from typing import Any

_HEIGHT = 420


def is_hosted_notebook() -> bool:
    """On Colab, Kaggle or a JupyterHub, the browser is on another machine than the kernel and its server."""
    return "google.colab" in sys.modules or bool({"KAGGLE_KERNEL_RUN_TYPE", "JUPYTERHUB_USER"} & os.environ.keys())


class Plot(dict[str, Any]):
    """Plotly JSON, with `data` and `layout`. Showing it in a notebook needs no package."""

    def __init__(self, figure: Mapping[str, Any], title: str, script: str, source: bytes | None = None) -> None:
        """`script` is the address of Plotly's script. Its `source` is for a browser that cannot reach that."""
        super().__init__(figure)
        self._title, self._script, self._source = title, script, source

    def __repr__(self) -> str:
        return f"<Plot of {self._title}>"

    def to_plotly(self) -> Any:
        """As a `plotly.graph_objects.Figure`, to change or to save. Needs plotly."""
        try:
            from plotly import graph_objects
        except ImportError:
            raise ImportError("this needs plotly; run `pip install plotly`") from None
        return graph_objects.Figure(self["data"], {"template": "none"} | self["layout"], skip_invalid=True)

    def show(self) -> None:
        """From a script, in the browser. Needs plotly."""
        self.to_plotly().show()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return {"application/vnd.plotly.v1+json": dict(self), "text/plain": repr(self)}

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        """For a notebook without Plotly's renderer. The script comes from the study's server."""
        figure = json.dumps(self | {"config": {"displaylogo": False, "responsive": True}}).replace("<", "\\u003c")
        script = self._script
        if self._source:
            script = f"data:text/javascript;charset=utf-8;base64,{base64.b64encode(self._source).decode()}"
        page = (
            f'<body style="margin: 0"><div id="plot" style="height: 100vh"></div>'
            f'<script src="{html.escape(script)}"></script><script>const plot = document.getElementById("plot");'
            f'if (window.Plotly) Plotly.newPlot(plot, {figure}); else plot.textContent = "Run this cell again, with '
            'its server running. If this browser cannot reach that, add .to_plotly() to the plot.";</script>'
        )
        size = f"width: 100%; height: {int(self['layout'].get('height', _HEIGHT))}px; border: 0"
        title = html.escape(self._title)
        return f'<iframe title="{title}" sandbox="allow-scripts" style="{size}" srcdoc="{html.escape(page)}"></iframe>'
