"""The page's style sheet. A result's elements have the class `r<index>`, which colours them and can hide them."""

from viz import charts

# Okabe and Ito's colours, which stay apart for colour-blind readers, and two more.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b52c7", "#8c6d31")

_STYLE = """
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1b2230; --muted: #5d6778; --line: #e2e5eb }
@media screen and (prefers-color-scheme: dark) {
  :root { --page: #12151b; --card: #1b2029; --ink: #e8ebf0; --muted: #9aa4b5; --line: #2f3643 }
}
* { box-sizing: border-box; print-color-adjust: exact }
body { margin: 0 auto; max-width: 1160px; padding: 32px 20px 56px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; font-variant-numeric: tabular-nums }
h1 { font-size: 28px; line-height: 1.2; margin: 4px 0 6px; overflow-wrap: anywhere }
h2 { font-size: 20px; margin: 36px 0 10px }
h3 { font-size: 15px; margin: 0; overflow-wrap: anywhere }
p { margin: 2px 0 10px; color: var(--muted); font-size: 14px }
small, h3 span { color: var(--muted); font-weight: 400; font-size: 13px }
.brand { letter-spacing: .08em; text-transform: uppercase; font-size: 12px; font-weight: 600 }
nav { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; gap: 6px; align-items: center;
  padding: 10px 0; background: var(--page) }
nav label { border: 1px solid var(--line); background: var(--card); border-radius: 16px; padding: 4px 12px 4px 8px;
  cursor: pointer; overflow-wrap: anywhere; font-weight: 600 }
nav input { accent-color: var(--own); vertical-align: -2px; margin-right: 6px }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 16px; min-width: 0;
  break-inside: avoid }
.cards { display: grid; gap: 14px; grid-template-columns: repeat(auto-fill, minmax(min(100%, 440px), 1fr)) }
.card > p { font-size: 13px }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100% }
th, td { padding: 6px 10px; text-align: right; border-top: 1px solid var(--line) }
th:first-child { text-align: left; font-weight: 400; padding-left: 0 }
thead th { border-top: 0; overflow-wrap: anywhere; min-width: 5.2em; vertical-align: bottom }
thead th[class] { box-shadow: inset 0 -3px var(--own) }
th small { display: block }
.best { font-weight: 700; background: color-mix(in srgb, var(--own) 12%, transparent) }
.bars { table-layout: fixed; font-size: 13px }
.bars th, .bars td { padding: 4px 5px; border: 0 }
.bars thead th:first-child { width: 9.4em; padding-left: 0 }
.bars td { background: linear-gradient(to left, color-mix(in srgb, var(--own) 32%, transparent) var(--share),
  transparent var(--share)) no-repeat center / 94% 76% ; padding-right: 12px }
.strip { margin: 8px 12px 10px 40px; font-size: 13px; overflow-wrap: anywhere }
.strip svg { display: block; width: 100%; height: 14px; background: color-mix(in srgb, var(--own) 16%, transparent) }
.strip path { fill: var(--own) }
.notes { margin: 12px 0 0; padding-left: 18px; font-size: 14px; overflow-wrap: anywhere }
.worst { border-top: 3px solid var(--own); margin-bottom: 14px }
.moments { display: grid; gap: 4px 18px; grid-template-columns: repeat(auto-fill, minmax(min(100%, 300px), 1fr)) }
.moments p { margin: 8px 0 6px; font-size: 13px }
.moments b { color: var(--ink) }
.views { display: grid; gap: 6px; grid-template-columns: 1fr 1fr }
figure { margin: 0; min-width: 0 }
figure svg { display: block; width: 100%; border-radius: 6px; background: var(--page) }
figcaption { font-size: 12px; color: var(--muted); overflow-wrap: anywhere }
figure path { fill: none; stroke: currentColor; stroke-width: 4; stroke-linejoin: round; stroke-linecap: round }
figure .grid { stroke: var(--line); stroke-width: 2 }
figure circle { fill: currentColor; stroke: currentColor; stroke-width: 3 }
figure circle.right { fill: var(--card) }
.truth { color: color-mix(in srgb, var(--muted) 55%, var(--page)) }
.truth path { stroke-width: 10 }
.truth circle { r: 7px }
.estimate { color: var(--own) }
.halo { stroke: none }
.filmed .truth { color: #fff; opacity: .8 }
.filmed .estimate .halo { stroke: #fff9; stroke-width: 6.5 }
@media (max-width: 600px) {
  body { padding: 18px 10px; font-size: 14px }
  h1 { font-size: 22px }
  .card { padding: 12px }
  th, td { padding: 6px 5px }
  th small { display: none }
  thead th { font-size: 12px; min-width: 6em }
  nav { position: static }
}
@media print { nav { position: static } body { background: none } }
"""


def style_sheet(results: int) -> str:
    own = (
        f".r{index}, .key{index} {{ --own: {_COLOURS[index % len(_COLOURS)]} }}\n"
        f"body:has(.key{index} input:not(:checked)) .r{index} {{ display: none }}\n"
        for index in range(results)
    )
    return _STYLE + charts.STYLE + "".join(own)
