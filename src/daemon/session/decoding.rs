//! Decoding a program's picture on another thread. Only that program's output waits for it.

use std::time::Duration;

use nix::sys::termios::LocalFlags;

use super::Session;
use super::feeding::guarded;
use crate::daemon::common::{blocking, memory};
use crate::picture::{Decoded, Intake, Refusal};

async fn decode(session: &Session, intake: Intake) -> Result<Decoded, Refusal> {
    let shelf = session.journal_mut().shelf();
    let work = move || {
        memory::check_room(intake.memory_needed()).map_err(|_| Refusal::NoMemory)?;
        let mut decoded = intake.decode()?;
        // What cannot be written now stays in the heap, for the next checkpoint to try.
        decoded.picture.storage_mut().for_each(|part| _ = shelf.take_in(part));
        Ok(decoded)
    };
    blocking::run(work).await.unwrap_or(Err(Refusal::Failed))
}

/// `kitty +kitten icat` asks first, and then makes its tty raw, which throws away an answer that is there already.
/// kitty itself is slow enough for that.
async fn until_ready_for_answers(session: &Session) {
    const PATIENCE: Duration = Duration::from_millis(250);
    let takes_lines = || {
        session
            .program()
            .is_some_and(|program| program.process().line_settings().contains(LocalFlags::ICANON))
    };
    let waiting = async {
        while takes_lines() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    _ = tokio::time::timeout(PATIENCE, waiting).await;
}

/// Decodes and shows the picture that the emulator has stopped at, if it has.
pub(super) async fn finish_picture(session: &Session) {
    let screen = session.live_screen();
    let Some(intake) = screen.emulator().picture_to_decode() else { return };
    let replacements = screen.replacements();
    if screen.emulator().is_picture_a_query() {
        until_ready_for_answers(session).await;
    }
    let decoded = match intake {
        Ok(intake) => decode(session, intake).await,
        Err(refusal) => Err(refusal),
    };
    memory::note_freed();
    if screen.replacements() != replacements {
        return;
    }
    let mut emulator = screen.edit();
    emulator.screen_mut().pictures.limit = session.services().picture_limit();
    let effort_before = emulator.effort();
    let is_sound = guarded(&mut emulator, |emulator| emulator.finish_picture(decoded)).is_some();
    session.journal_mut().note_effort(if is_sound { emulator.effort() - effort_before } else { usize::MAX });
}
