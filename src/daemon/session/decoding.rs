//! Decoding a program's picture on another thread. Only that program's output waits for it.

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

/// Decodes and shows the picture that the emulator has stopped at, if it has.
pub(super) async fn finish_picture(session: &Session) {
    let screen = session.live_screen();
    let Some(intake) = screen.edit().picture_to_decode() else { return };
    let replacements = screen.replacements();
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
