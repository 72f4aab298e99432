//! Changes to a screen that do not come from its program: curses calls and dumps.

use scrmux_proto::Call;

use super::Session;
use crate::daemon::{Daemon, Outcome, invalid};
use crate::screen::Pos;
use crate::snapshot::Snapshot;
use crate::window::Window;

impl Session {
    /// Makes calls up to the first that fails, and gives `put` each dump that `putwin` makes.
    /// Returns the window's cursor. Only a blank session keeps its window between requests, since a
    /// program's output would make it stale.
    pub(in crate::daemon) fn draw(
        &self,
        daemon: &Daemon,
        calls: &[Call],
        mut put: impl FnMut(Snapshot),
    ) -> Outcome<Pos> {
        let mut core = self.core_mut();
        core.catch_up();
        let fresh = if core.is_blank() { Window::over } else { Window::over_program };
        let mut window = core.window.take().unwrap_or_else(|| fresh(core.screen()));
        let drawn = calls.iter().zip(0..).try_for_each(|(call, index): (_, u32)| {
            let dump =
                window.call(call, core.emulator.screen_mut()).map_err(|cause| invalid(cause).call(index))?;
            dump.into_iter().for_each(&mut put);
            Ok(())
        });
        let cursor = window.cursor();
        core.window = core.is_blank().then_some(window);
        core.checkpoint();
        drop(core);
        if calls.contains(&Call::Refresh) {
            self.changed(daemon);
        }
        drawn.map(|()| cursor)
    }

    /// `scr_restore`; with `at`, `getwin` and a refresh of that part.
    pub(in crate::daemon) fn scr_restore(
        &self,
        daemon: &Daemon,
        snapshot: Snapshot,
        at: Option<Pos>,
    ) -> Outcome<()> {
        let mut guard = self.core_mut();
        let core = &mut *guard;
        core.catch_up();
        match at {
            Some(at) => {
                snapshot.lay_over(core.emulator.screen_mut(), at).map_err(invalid)?;
                core.window.iter_mut().for_each(|window| _ = snapshot.lay_over(window.canvas_mut(), at));
            }
            None => {
                let snapshot = snapshot.fitted(core.screen().size(), core.screen().history.limit());
                if snapshot.notes.from_ncurses {
                    // It has only cells and a cursor, so the modes and the history stay.
                    let screen = core.emulator.screen_mut();
                    (screen.state.cursor.pos, screen.state.cursor.pending_wrap) =
                        (snapshot.screen.state.cursor.pos, false);
                    *screen.grid_mut() = snapshot.screen.primary;
                } else {
                    let (host, history) = (core.emulator.host().clone(), &snapshot.screen.history);
                    let replaced = Some((history.end(), history.clears));
                    core.seats.iter().for_each(|seat| {
                        seat.post(|mail| (mail.replaced, mail.renumberings) = (replaced, Vec::new()))
                    });
                    (core.emulator, core.sent, core.synchronizing) =
                        (snapshot.into_emulator(), Default::default(), None);
                    core.emulator.set_host(host);
                }
                core.window.iter_mut().for_each(|window| window.take_cells(core.emulator.screen()));
            }
        }
        core.checkpoint();
        drop(guard);
        self.changed(daemon);
        Ok(())
    }
}
