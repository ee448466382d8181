"""The window of `kinegraph mark`: the image with its joints, a list of them, and a time line."""

import tkinter as tk
from collections.abc import Callable
from functools import partial
from itertools import product
from tkinter import messagebox, ttk
from typing import Any

import cv2
import numpy as np

from kinegraph.cli.mark.editor import Editor
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_INDEX, KEYPOINT_NAMES, LIMB_BONES, SHOULDERS, TRUNK_BONES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.marks import KeyTime, Pixel

_FEET = [
    (KEYPOINT_INDEX[f"{side}_ankle"], KEYPOINT_INDEX[f"{side}_{part}"])
    for side, part in product(("left", "right"), ("heel", "toe"))
]
_BONES = np.r_[LIMB_BONES, TRUNK_BONES, [HIPS, SHOULDERS], _FEET]
# Orange and blue stay apart for colour-blind eyes.
_COLOURS = {"left": "#ff9f1c", "right": "#3fb8ff"}
# In pixels of the screen: a joint's dot, how near a click picks it, and the time line's height.
_DOT, _REACH, _TIME_LINE = 4, 10, 30
_ZOOM_STEP, _MOST_ZOOM = 1.25, 16.0
_HELP = "Drag a joint; right-click hides it. Wheel: zoom. Arrows: step. Page keys: marked frames."


def has_display() -> bool:
    try:
        tk.Tk().destroy()
    except tk.TclError:
        return False
    return True


def show(editor: Editor) -> None:
    """Returns when the user closes the window."""
    root = tk.Tk(className="kinegraph")
    MarkWindow(root, editor)
    root.mainloop()


def _colour(*joints: int) -> str:
    sides = {KEYPOINT_NAMES[joint].partition("_")[0] for joint in joints}
    return _COLOURS.get(sides.pop(), "white") if len(sides) == 1 else "white"


class MarkWindow:
    def __init__(self, root: tk.Tk, editor: Editor) -> None:
        self._root, self._editor = root, editor
        self._size = np.array(editor.images[0].shape[1::-1])
        self._zoom, self._centre = 1.0, self._size / 2
        self._shown: object = None
        self._pressed: Pixel | None = None
        side = ttk.Frame(root, padding=6)
        side.pack(side="right", fill="y")
        self._list = tk.Listbox(side, height=len(KEYPOINT_NAMES), width=24, exportselection=False, takefocus=False)
        self._list.pack()
        # The list's own bindings would take the arrow keys.
        self._list.bindtags((str(self._list),))
        self._on(self._list, "<Button-1>", lambda event: editor.select(self._list.nearest(event.y)))
        self._add_buttons(side)
        self._status = ttk.Label(root, padding=4, width=1)
        self._status.pack(side="bottom", fill="x")
        self._time_line = tk.Canvas(root, height=_TIME_LINE, background="#444444", highlightthickness=0)
        self._time_line.pack(side="bottom", fill="x")
        room = np.array([root.winfo_screenwidth(), root.winfo_screenheight()]) * 0.7
        width, height = (self._size * (room / self._size).min()).astype(int).tolist()
        self._canvas = tk.Canvas(root, width=max(width, 640), height=height, background="black", highlightthickness=0)
        self._canvas.pack(fill="both", expand=True)
        self._add_bindings()
        root.protocol("WM_DELETE_WINDOW", self._close)

    def _add_buttons(self, side: ttk.Frame) -> None:
        editor = self._editor
        key_times = [KeyTime(0, foot, strike) for foot, strike in product((0, 1), (True, False))]
        actions: list[tuple[str, str, Callable[[], object]]] = [
            ("Hide joint (H)", "<h>", editor.hide),
            ("Clear its mark (Del)", "<Delete>", editor.clear),
            *(
                (
                    f"{str(key).replace('_', ' ').capitalize()} ({number})",
                    f"<Key-{number}>",
                    partial(editor.toggle_key_time, key.foot, key.strike),
                )
                for number, key in enumerate(key_times, 1)
            ),
            ("Undo (Ctrl+Z)", "<Control-z>", editor.undo),
            ("Redo (Ctrl+Y)", "<Control-y>", editor.redo),
            ("Save (Ctrl+S)", "<Control-s>", self._save),
        ]
        for label, key, action in actions:
            button = ttk.Button(side, text=label, takefocus=False, command=partial(self._do, action))
            button.pack(fill="x", pady=1)
            self._root.bind(key, lambda _, button=button: button.invoke())  # type: ignore[misc]

    def _add_bindings(self) -> None:
        editor, root, canvas = self._editor, self._root, self._canvas
        for step, arrow, page, other in ((-1, "Left", "Prior", "Up"), (1, "Right", "Next", "Down")):
            self._on(root, f"<{arrow}>", lambda _, step=step: editor.go(editor.frame + step))
            self._on(root, f"<Shift-{arrow}>", lambda _, step=step: editor.go(editor.frame + 10 * step))
            self._on(root, f"<{page}>", lambda _, step=step: editor.go_to_mark(step))
            self._on(root, f"<{other}>", lambda _, step=step: editor.select(editor.selected + step))
        self._on(root, "<Escape>", lambda _: setattr(editor, "placing", False))
        root.bind("<Control-q>", lambda _: self._close())
        self._on(canvas, "<Configure>", lambda _: None)
        self._on(canvas, "<Button-1>", self._press)
        self._on(canvas, "<B1-Motion>", self._drag)
        self._on(canvas, "<ButtonRelease-1>", lambda _: editor.release())
        self._on(canvas, "<Button-3>", self._hide_at)
        for wheel in ("<MouseWheel>", "<Button-4>", "<Button-5>"):
            self._on(canvas, wheel, self._turn_wheel)
        for held in ("<Button-1>", "<B1-Motion>"):
            self._on(self._time_line, held, lambda event: editor.go(int(event.x / self._frame_width)))

    def _on(self, widget: tk.Misc, sequence: str, action: Callable[..., object]) -> None:
        widget.bind(sequence, lambda event: self._do(partial(action, event)))

    def _do(self, action: Callable[[], object]) -> None:
        # The patch tracker may have many frames to catch up on.
        self._root.configure(cursor="watch")
        self._root.update_idletasks()
        action()
        self._draw()
        self._root.configure(cursor="")

    @property
    def _frame_width(self) -> float:
        return self._time_line.winfo_width() / len(self._editor.images)

    @property
    def _view(self) -> tuple[float, Any]:
        """The scale and the offset that take a pixel of the video to the canvas."""
        room = np.array([self._canvas.winfo_width(), self._canvas.winfo_height()])
        scale = self._zoom * float((room / self._size).min())
        half = np.minimum(room / scale, self._size) / 2
        return scale, room / 2 - self._centre.clip(half, self._size - half) * scale

    def _pixel(self, event: Any) -> Pixel:
        scale, offset = self._view
        x, y = ((np.array([event.x, event.y]) - offset) / scale).clip(0, self._size - 1).tolist()
        return x, y

    def _press(self, event: Any) -> None:
        self._pressed = event.x, event.y
        self._editor.press(self._pixel(event), _REACH / self._view[0])

    def _drag(self, event: Any) -> None:
        # A hand that trembles in a click does not mean to move the joint.
        if self._pressed is None or np.hypot(event.x - self._pressed[0], event.y - self._pressed[1]) > _DOT / 2:
            self._pressed = None
            self._editor.drag(self._pixel(event))

    def _hide_at(self, event: Any) -> None:
        if self._editor.pick(self._pixel(event), _REACH / self._view[0]):
            self._editor.hide()

    def _turn_wheel(self, event: Any) -> None:
        """Zoom about the pointer."""
        pixel, factor = self._pixel(event), _ZOOM_STEP if event.num == 4 or event.delta > 0 else 1 / _ZOOM_STEP
        self._zoom = min(max(self._zoom * factor, 1.0), _MOST_ZOOM)
        middle = np.array([self._canvas.winfo_width(), self._canvas.winfo_height()]) / 2
        self._centre = pixel + (middle - (event.x, event.y)) / self._view[0]

    def _save(self) -> bool:
        try:
            self._editor.save()
        except KinegraphError as error:
            messagebox.showerror("Not saved", str(error), parent=self._root)
            return False
        return True

    def _close(self) -> None:
        question = f"Save the changes to {self._editor.path}?"
        wanted = self._editor.unsaved and messagebox.askyesnocancel("kinegraph", question, parent=self._root)
        if wanted is not None and (not wanted or self._save()):
            self._root.destroy()

    def _draw(self) -> None:
        editor, canvas = self._editor, self._canvas
        scale, offset = self._view
        room = canvas.winfo_width(), canvas.winfo_height()
        if self._shown != (shown := (editor.frame, scale, *offset, *room)):
            image = cv2.warpAffine(editor.images[editor.frame], np.c_[np.eye(2) * scale, offset], room)
            self._shown, self._photo = shown, tk.PhotoImage(data=cv2.imencode(".ppm", image)[1].tobytes())
        canvas.delete("all")
        canvas.create_image(0, 0, image=self._photo, anchor="nw")
        joints = editor.joints()
        points, seen = (joints[:, :2] * scale + offset).tolist(), joints[:, 2] > 0
        for one, other in _BONES[seen[_BONES].all(axis=1)]:
            canvas.create_line(*points[one], *points[other], fill=_colour(one, other), width=2)
        self._list.delete(0, "end")
        for joint, name in enumerate(KEYPOINT_NAMES):
            marked = joint in editor.corrections
            state = (("missing", ""), ("hidden", "marked"))[marked][bool(seen[joint])]
            self._list.insert("end", f"{name.replace('_', ' ')}{f'  ({state})' * bool(state)}")
            if seen[joint]:
                x, y = points[joint]
                shape = canvas.create_rectangle if marked else canvas.create_oval
                shape(x - _DOT, y - _DOT, x + _DOT, y + _DOT, fill=_colour(joint))
                if joint == editor.selected:
                    canvas.create_oval(x - _REACH, y - _REACH, x + _REACH, y + _REACH, outline="white", width=2)
        self._list.selection_set(editor.selected)
        self._draw_time_line()
        name = KEYPOINT_NAMES[editor.selected].replace("_", " ")
        hint = f"Click the person's {name}, or press H if it is hidden. Esc: stop placing." if editor.placing else _HELP
        here = "".join(f", {key}".replace("_", " ") for key in editor.marks.key_times if key.frame == editor.frame)
        self._status.configure(text=f"Frame {editor.frame} of 0-{len(editor.images) - 1}{here}\n{hint}")
        self._root.title(f"{'*' * editor.unsaved}{editor.path.name} - kinegraph mark")

    def _draw_time_line(self) -> None:
        """Ticks for corrected frames; triangles for key times, pointing down for a heel strike."""
        editor, line, width = self._editor, self._time_line, self._frame_width
        line.delete("all")
        line.create_rectangle(
            editor.frame * width, 0, (editor.frame + 1) * width, _TIME_LINE, fill="#999999", outline="white"
        )
        for frame in editor.marks.joints:
            line.create_line((frame + 0.5) * width, 0, (frame + 0.5) * width, _TIME_LINE / 3, fill="white", width=2)
        for key in editor.marks.key_times:
            x, (tip, base) = (key.frame + 0.5) * width, (_TIME_LINE / 2, _TIME_LINE - 2)[:: -1 if key.strike else 1]
            line.create_polygon(x, tip, x - 6, base, x + 6, base, fill=list(_COLOURS.values())[key.foot])
