//! Scaling and encoding a frame's pictures on another thread. Only that frame's own terminal waits for it.

use std::pin::Pin;
use std::sync::Arc;

use crate::daemon::common::{blocking, memory};
use crate::picture::Splicer;
use crate::refresh::Display;

type Work = Pin<Box<dyn Future<Output = (Vec<u8>, Splicer)>>>;

#[derive(Default)]
pub(super) struct Encoder {
    work: Option<Work>,
    /// It is kept only while more slices of a picture are to come.
    splicer: Splicer,
}

impl Encoder {
    pub(super) fn is_at_work(&self) -> bool {
        self.work.is_some()
    }

    /// Takes the display's output, if that lacks any pictures. If the work fails, they are left blank.
    pub(super) fn begin(&mut self, display: &mut Display) {
        let mut splicer = std::mem::take(&mut self.splicer);
        let renderings = display.gallery.take_renderings();
        if renderings.is_empty() {
            return;
        }
        let text = Arc::new(std::mem::take(&mut display.out));
        let copy = Arc::clone(&text);
        let work = move || {
            let needed = renderings.iter().map(|(_, rendering)| rendering.memory_needed()).max();
            memory::check_room(needed.unwrap_or(1)).ok()?;
            Some((splicer.splice(&copy, &renderings), splicer))
        };
        self.work = Some(Box::pin(async move {
            blocking::run(work).await.ok().flatten().unwrap_or_else(|| (text.to_vec(), Splicer::default()))
        }));
    }

    /// Waits until the frame is whole, and puts it back ahead of what the display has been given since. Cancelling this
    /// loses nothing.
    pub(super) async fn finish(&mut self, display: &mut Display) {
        let Some(work) = &mut self.work else { return std::future::pending().await };
        let (mut frame, splicer) = work.await;
        self.work = None;
        if display.gallery.is_behind() {
            self.splicer = splicer;
        }
        frame.append(&mut display.out);
        display.out = frame;
        memory::note_freed();
    }
}
