//! A picture, or a part of one, as the bytes that a terminal or a browser takes.

use std::io::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::pixels::Pixels;
use super::{Refusal, Thumbnail, file, sixel};
use crate::screen::{Area, Encoding, Picture, PictureId, Projection, Rgb, Size};

/// What is seen through `window` of a projection, in the pixels of its target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cutout {
    pub projection: Projection,
    pub window: Area,
}

/// The sequence to write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Output {
    /// It only gives the terminal the image, to be placed by its id.
    Kitty { id: u32 },
    /// `background` is what shows through pixels that are partly transparent, since sixels cannot be.
    Sixel { registers: u32, background: Option<Rgb> },
    /// It fills so many cells or, without them, is scaled to `pixels`.
    Iterm { cells: Option<Size>, pixels: (u32, u32) },
}

/// Work that a frame leaves for another thread.
#[derive(Clone, Debug)]
pub(crate) struct Rendering {
    pub picture: Picture,
    /// Without one, the picture goes as it is held, which must be a form that `output` takes.
    pub cutout: Option<Cutout>,
    pub output: Output,
}

type LastDecoded = Option<(PictureId, Pixels)>;

impl Rendering {
    /// About how much memory it takes. The codecs cannot be asked to fail instead.
    pub(crate) fn memory_needed(&self) -> usize {
        /// Choosing a palette keeps several copies of each pixel.
        const FOR_A_PIXEL: u64 = 32;
        let held = self.picture.bytes.as_ref().map_or(0, |bytes| bytes.len());
        let decoded = self
            .cutout
            .map_or(0, |cutout| 8 * self.picture.info.area().pixels() + FOR_A_PIXEL * cutout.window.pixels());
        4 * held + decoded as usize
    }

    fn cut_out(
        &self,
        Cutout { projection, window }: Cutout,
        last: &mut LastDecoded,
    ) -> Result<Pixels, Refusal> {
        let id = self.picture.info.id;
        let (_, pixels) = match last.take().filter(|(decoded, _)| *decoded == id) {
            Some(decoded) => last.insert(decoded),
            None => last.insert((id, Pixels::of(&self.picture)?)),
        };
        pixels.project(projection.source, projection.target, window)
    }

    /// A file, or the body of a DCS.
    fn encode(&self, last: &mut LastDecoded) -> Result<Vec<u8>, Refusal> {
        let Some(cutout) = self.cutout else {
            let bytes = self.picture.bytes.as_ref().ok_or(Refusal::Empty)?.bytes();
            return match self.output {
                // Sixels reach the terminal without base64, and these may have come from anybody's dump.
                Output::Sixel { .. } => Ok(sixel::Sixel::read(&bytes)?.body),
                _ => Ok(bytes.into_owned()),
            };
        };
        let mut pixels = self.cut_out(cutout, last)?;
        let Output::Sixel { registers, background } = self.output else { return file::encode_png(&pixels) };
        if let Some(background) = background {
            pixels.flatten(background);
        }
        let has_few_colors =
            matches!(self.picture.info.encoding, Encoding::Sixel { registers: used } if used <= registers);
        sixel::encode(pixels, registers, !has_few_colors)
    }

    /// Writing to a vector cannot fail.
    fn write(&self, encoded: &[u8], out: &mut Vec<u8>) {
        /// This many bytes make the longest chunk that kitty's protocol allows.
        const CHUNK: usize = 4096 / 4 * 3;
        match self.output {
            Output::Sixel { .. } => {
                out.extend(b"\x1bP");
                out.extend_from_slice(encoded);
                out.extend(b"\x1b\\");
            }
            Output::Kitty { id } => {
                let count = encoded.len().div_ceil(CHUNK);
                for (index, chunk) in encoded.chunks(CHUNK).enumerate() {
                    let keys = if index == 0 { format!("a=t,f=100,i={id},") } else { String::new() };
                    let more = u8::from(index + 1 < count);
                    _ = write!(out, "\x1b_G{keys}q=2,m={more};{}\x1b\\", BASE64_STANDARD.encode(chunk));
                }
            }
            Output::Iterm { cells, pixels: (width, height) } => {
                let size = match cells {
                    Some(Size { cols, rows }) => format!("width={cols};height={rows}"),
                    None => format!("width={width}px;height={height}px"),
                };
                let options =
                    format!("inline=1;size={};{size};preserveAspectRatio=0;doNotMoveCursor=1", encoded.len());
                _ = write!(out, "\x1b]1337;File={options}:{}\x07", BASE64_STANDARD.encode(encoded));
            }
        }
    }
}

/// Fills in frames. It remembers the last picture that it decoded, for the next slice of that.
#[derive(Default)]
pub(crate) struct Splicer(LastDecoded);

impl Splicer {
    /// `frame` with each rendering at its offset; those are in order. One that fails leaves its cells blank.
    pub(crate) fn splice(&mut self, frame: &[u8], renderings: &[(usize, Rendering)]) -> Vec<u8> {
        // The parts of each picture are made together, so that it is decoded once.
        let mut order: Vec<usize> = (0..renderings.len()).collect();
        order.sort_by_key(|&index| renderings[index].1.picture.info.id);
        let mut encoded = vec![None; renderings.len()];
        for index in order {
            encoded[index] = renderings[index].1.encode(&mut self.0).ok();
        }
        let mut out = Vec::new();
        let mut from = 0;
        for ((offset, rendering), encoded) in renderings.iter().zip(encoded) {
            out.extend_from_slice(&frame[from..*offset]);
            from = *offset;
            if let Some(encoded) = encoded {
                rendering.write(&encoded, &mut out);
            }
        }
        out.extend_from_slice(&frame[from..]);
        out
    }
}

/// A file that any browser shows.
pub(crate) struct WebPicture {
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
}

impl WebPicture {
    /// It is made smaller if it would take more than `limit` bytes, which is at least what a thumbnail takes.
    pub(crate) fn of(picture: &Picture, limit: usize) -> Result<WebPicture, Refusal> {
        let png = |bytes: Vec<u8>| WebPicture { media_type: "image/png", bytes };
        match (picture.bytes.as_ref().filter(|bytes| bytes.len() <= limit), picture.info.encoding) {
            (Some(bytes), Encoding::Png) => return Ok(png(bytes.bytes().into_owned())),
            (Some(bytes), Encoding::Jpeg) => {
                return Ok(WebPicture { media_type: "image/jpeg", bytes: bytes.bytes().into_owned() });
            }
            _ => {}
        }
        let mut pixels = Pixels::of(picture).unwrap_or_else(|_| Thumbnail::of(picture).into_pixels());
        loop {
            let file = file::encode_png(&pixels)?;
            if file.len() <= limit {
                return Ok(png(file));
            }
            pixels = pixels.reduced(pixels.width.div_ceil(2), pixels.height.div_ceil(2))?;
        }
    }
}
