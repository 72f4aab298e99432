//! A frame whose pictures are being scaled and encoded on another thread. Only its own terminal waits for that.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use crate::daemon::common::{blocking, memory};
use crate::picture;
use crate::refresh::Display;

/// It gives the whole frame. If the work fails, that has blanks for its pictures.
pub(super) struct Encoding(Pin<Box<dyn Future<Output = Vec<u8>>>>);

impl Encoding {
    /// Takes the display's output, if that lacks any pictures.
    pub(super) fn begin(display: &mut Display) -> Option<Encoding> {
        let renderings = display.gallery.take_renderings();
        if renderings.is_empty() {
            return None;
        }
        let text = Arc::new(std::mem::take(&mut display.out));
        Some(Encoding(Box::pin(async move {
            let copy = Arc::clone(&text);
            let work = move || {
                let needed = renderings.iter().map(|(_, rendering)| rendering.memory_needed()).max();
                memory::check_room(needed.unwrap_or(1)).ok().map(|()| picture::splice(&copy, &renderings))
            };
            let frame = blocking::run(work).await.ok().flatten();
            memory::note_freed();
            frame.unwrap_or_else(|| text.to_vec())
        })))
    }
}

impl Future for Encoding {
    type Output = Vec<u8>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Vec<u8>> {
        self.0.as_mut().poll(context)
    }
}
