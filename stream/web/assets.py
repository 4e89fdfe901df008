"""The page's files: served one by one, or joined with a report into one file."""

import base64
import functools
import hashlib
import json
import re
from importlib import resources

from .views import Views

KINDS = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_STRICT = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'"
SERVED_POLICY = f"{_STRICT}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'self'"
_SCRIPT, _STYLE = r'<script src="(page/.*?)"></script>', r'<link rel="stylesheet" href="(page/.*?)">'


@functools.cache
def assets() -> dict[str, str]:
    """By path: the page, and the files that it names. Nothing else is ever served."""
    folder = resources.files(__name__.rpartition(".")[0])
    page = (folder / "page/index.html").read_text("utf-8")
    named = re.findall(_SCRIPT, page) + re.findall(_STYLE, page)
    return {"/": page} | {f"/{name}": (folder / name).read_text("utf-8") for name in named}


def kind_of(path: str) -> str:
    return f"{KINDS.get(path.rpartition('.')[2], KINDS['html'])}; charset=utf-8"


def standalone(views: Views) -> str:
    """Its policy lets only its own scripts run, and lets them fetch nothing."""
    page = assets()["/"]
    data = {"overview": views.overview(), "details": {id: views.detail(id) for id in views.parts}}
    inert = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    scripts, styles = ([assets()[f"/{name}"] for name in re.findall(x, page)] for x in (_SCRIPT, _STYLE))
    policy = f"{_STRICT}; script-src {_hashes(scripts)}; style-src {_hashes(styles)}"
    head, rest = re.sub(f"(?:{_SCRIPT}|{_STYLE})\n", "", page).split("</head>")
    body, end = rest.split("</body>")
    return "".join(
        [
            f'{head}<meta http-equiv="Content-Security-Policy" content="{policy}">\n',
            *(f"<style>{style}</style>\n" for style in styles),
            f'</head>{body}<script id="data" type="application/json">{inert}</script>\n',
            *(f"<script>{script}</script>\n" for script in scripts),
            f"</body>{end}",
        ]
    )


def _hashes(texts: list[str]) -> str:
    return " ".join(
        f"'sha256-{base64.b64encode(hashlib.sha256(x.encode()).digest()).decode()}'" for x in texts
    )
