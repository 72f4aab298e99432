//! Pixels: decoding what programs send, and encoding it again for terminals and browsers. It does no I/O.
//!
//! All but [`Thumbnail`] can take seconds, so the daemon runs it on other threads.

mod file;
mod intake;
mod pixels;
mod rendering;
mod sixel;
#[cfg(test)]
mod tests;
mod thumbnail;

use crate::screen::PictureInfo;
pub(crate) use intake::{Content, Decoded, Intake};
pub(crate) use rendering::{Cutout, Output, Rendering, Splicer, WebPicture};
pub(crate) use thumbnail::Thumbnail;

/// The most bytes that a program may send for one picture: the largest, as raw pixels in base64, with some to spare.
pub(crate) const MAX_TRANSFER: usize = PictureInfo::MAX_DECODED / 2 * 3;

/// Why a picture is dropped. None repeats anything that the program sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("it is too large: a picture may have 10000 pixels a side, and 128 MiB when decoded")]
    TooLarge,
    #[error("it would take too many cells")]
    TooManyCells,
    #[error("there is no memory for it")]
    NoMemory,
    #[error("it has no pixels")]
    Empty,
    #[error("its data is cut short")]
    CutShort,
    #[error("it has more data than its size calls for")]
    TooMuchData,
    #[error("its {0} data is corrupt or cut short")]
    Corrupt(&'static str),
    #[error("it is neither a PNG nor a JPEG file")]
    UnknownFormat,
    #[error("it could not be decoded")]
    Failed,
}

impl Refusal {
    pub(crate) const CORRUPT_PNG: Refusal = Refusal::Corrupt("PNG");
}

fn check_size(width: u32, height: u32) -> Result<(), Refusal> {
    match () {
        () if width == 0 || height == 0 => Err(Refusal::Empty),
        () if PictureInfo::is_possible_size(width, height) => Ok(()),
        () => Err(Refusal::TooLarge),
    }
}

/// Any other allocation that fails would end the daemon.
fn zeroed(length: usize) -> Result<Vec<u8>, Refusal> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length).map_err(|_| Refusal::NoMemory)?;
    bytes.resize(length, 0);
    Ok(bytes)
}
