"""A window with nothing but a VTE terminal, whose text and title can be asked for over a socket.

Usage: vte.py COLUMNS ROWS PROGRAM [ARGUMENT...]
"""

import json
import socket
import sys

import gi  # type: ignore[import-not-found]

gi.require_version("Gdk", "3.0")
gi.require_version("Gtk", "3.0")
gi.require_version("Vte", "2.91")

# The versions must be chosen before this import.
from gi.repository import Gdk, Gio, GLib, Gtk, Vte  # type: ignore[import-not-found]


def all_text(terminal: Vte.Terminal) -> str:
    """The scrollback and the screen, with wrapped rows joined."""
    stream = Gio.MemoryOutputStream.new_resizable()
    terminal.write_contents_sync(stream, Vte.WriteFlags.DEFAULT, None)
    stream.close(None)
    return bytes(stream.steal_as_bytes().get_data()).decode()


def paste_on_f10(terminal: Vte.Terminal, event: Gdk.EventKey) -> bool:
    """Returns whether the key was used up."""
    if event.keyval != Gdk.KEY_F10:
        return False
    terminal.paste_clipboard()
    return True


def open_terminal(columns: int, rows: int, program: list[str]) -> Vte.Terminal:
    terminal = Vte.Terminal()
    terminal.set_size(columns, rows)
    terminal.set_scrollback_lines(10_000)
    terminal.set_cursor_blink_mode(Vte.CursorBlinkMode.OFF)
    terminal.connect("key-press-event", paste_on_f10)

    # The tests reckon pixels from cells, so the window must hold nothing else.
    style = Gtk.CssProvider()
    style.load_from_data(b"vte-terminal { padding: 0; }")
    terminal.get_style_context().add_provider(style, Gtk.STYLE_PROVIDER_PRIORITY_USER)

    window = Gtk.Window()
    window.add(terminal)
    window.show_all()
    terminal.spawn_sync(Vte.PtyFlags.DEFAULT, None, program, None, GLib.SpawnFlags.SEARCH_PATH, None, None)
    return terminal


def carry_out(terminal: Vte.Terminal, action: str) -> str:
    match action:
        case "text":
            return all_text(terminal)
        case "title":
            return terminal.get_window_title() or ""
        case _:
            raise ValueError(f"unknown action: {action}")


def serve(terminal: Vte.Terminal) -> None:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect("driver.socket")
    requests = connection.makefile()

    def answer(_descriptor: int, _condition: GLib.IOCondition) -> bool:
        """Returns whether more requests may come."""
        request = requests.readline()
        if not request:
            Gtk.main_quit()
            return False
        reply = carry_out(terminal, json.loads(request)["action"])
        connection.sendall(json.dumps(reply).encode() + b"\n")
        return True

    GLib.io_add_watch(connection.fileno(), GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, answer)
    Gtk.main()


if __name__ == "__main__":
    serve(open_terminal(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]))
