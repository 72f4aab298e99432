//! Sixels. icy_sixel decodes and encodes them, but a picture need not tell its size, and a few bytes can ask for
//! any amount of memory and work. So it is measured here first, and written again in one plain form.

use icy_sixel::{EncodeOptions, SixelImage};

use super::pixels::Pixels;
use super::{Refusal, check_size};
use crate::screen::{Area, Encoding};

/// The height of one sixel, in pixels.
const BAND: u32 = 6;
/// Each pixel may be painted this often on average, which no encoder comes near.
const MAX_OVERDRAW: u64 = 64;
const CORRUPT: Refusal = Refusal::Corrupt("sixel");

/// A picture that is known to be within the limits.
pub(super) struct Sixel {
    /// What stands between `DCS` and `ST`. It tells its true size, has square pixels, as every picture has in
    /// xterm, and holds nothing but sixel commands. So it does the same on any terminal.
    pub body: Vec<u8>,
    /// Where in that the parameters of the `DCS` have ended.
    data_start: usize,
    width: u32,
    height: u32,
    registers: u32,
    /// How many rows of pixels lie above its last new line.
    pub rows_before_last_line: u32,
}

/// Takes up to `N` numbers with semicolons between them from the start of `data`.
fn take_numbers<const N: usize>(data: &mut &[u8]) -> [u32; N] {
    let mut numbers = [0u32; N];
    let mut index = 0;
    while let Some((&byte @ (b'0'..=b'9' | b';'), rest)) = data.split_first() {
        *data = rest;
        if byte == b';' {
            index += 1;
        } else if let Some(number) = numbers.get_mut(index) {
            *number = number.saturating_mul(10).saturating_add((byte - b'0').into());
        }
    }
    numbers
}

/// How far a picture reaches, as far as it has been read.
#[derive(Default)]
struct Extent {
    x: u32,
    y: u32,
    /// What is painted or was declared.
    picture: Area,
    /// With the blank sixels beyond that, for which the decoder makes room too.
    canvas: Area,
    painted: u64,
}

impl Extent {
    #[inline]
    fn paint(&mut self, sixel: u8, count: u32) {
        let bits = sixel - b'?';
        self.x = self.x.saturating_add(count);
        self.canvas.width = self.canvas.width.max(self.x);
        self.canvas.height = self.canvas.height.max(self.y);
        if bits != 0 {
            self.picture.width = self.picture.width.max(self.x);
            self.picture.height = self.picture.height.max(self.y.saturating_add(bits.ilog2() + 1));
            self.painted += u64::from(count) * u64::from(bits.count_ones());
        }
    }
}

impl Sixel {
    /// `body` is the parameters, `q` and the data.
    pub(super) fn read(body: &[u8]) -> Result<Sixel, Refusal> {
        // As in xterm, anything else is passed over, even in the middle of a number.
        let is_command =
            |byte: &u8| matches!(byte, b'?'..=b'~' | b'0'..=b'9' | b';' | b'!' | b'"' | b'#' | b'$' | b'-');
        let commands: Vec<u8> = body.iter().copied().filter(is_command).collect();
        let mut rest = &commands[..];
        let [_, background] = take_numbers(&mut rest);
        rest = rest.strip_prefix(b"q").ok_or(CORRUPT)?;

        let mut extent = Extent::default();
        let mut data = Vec::with_capacity(rest.len());
        let mut registers = 0;
        let mut rows_before_last_line = 0;
        let mut last_sixel_end = 0;
        while let Some((&command, arguments)) = rest.split_first() {
            let before = std::mem::replace(&mut rest, arguments);
            match command {
                b'?'..=b'~' => extent.paint(command, 1),
                b'!' => {
                    let [count] = take_numbers(&mut rest);
                    let &sixel = rest.split_off_first().filter(|&&byte| byte >= b'?').ok_or(CORRUPT)?;
                    extent.paint(sixel, count.max(1));
                    if before[..before.len() - rest.len()].contains(&b';') {
                        return Err(CORRUPT);
                    }
                }
                b'#' => registers = registers.max(take_numbers::<1>(&mut rest)[0].saturating_add(1)),
                b'$' => extent.x = 0,
                b'-' => {
                    extent.x = 0;
                    extent.y = extent.y.saturating_add(BAND);
                    rows_before_last_line = extent.y.min(extent.picture.height);
                }
                b'"' => {
                    let [_, _, width, height] = take_numbers(&mut rest);
                    extent.picture =
                        Area::sized(extent.picture.width.max(width), extent.picture.height.max(height));
                    continue;
                }
                _ => continue,
            }
            data.extend_from_slice(&before[..before.len() - rest.len()]);
            if matches!(command, b'?'..=b'~' | b'!') {
                last_sixel_end = data.len();
            }
        }

        let (width, height) = extent.picture.size();
        check_size(width, height)?;
        check_size(width.max(extent.canvas.width), height.max(extent.canvas.height))?;
        if extent.painted > MAX_OVERDRAW * extent.picture.pixels() {
            return Err(CORRUPT);
        }
        // New lines at the end would only move a terminal's cursor, and might scroll.
        let mut ending = data.split_off(last_sixel_end);
        ending.retain(|byte| !b"-$".contains(byte));
        data.extend(ending);
        let parameters = format!("0;{}q", u8::from(background == 1));
        let body = [parameters.as_bytes(), format!("\"1;1;{width};{height}").as_bytes(), &data].concat();
        Ok(Sixel { body, data_start: parameters.len(), width, height, registers, rows_before_last_line })
    }

    pub(super) fn encoding(&self) -> Encoding {
        Encoding::Sixel { registers: self.registers }
    }

    /// Pixels that it does not paint are transparent, so that the terminal's background shows there.
    pub(super) fn decode(&self) -> Result<Pixels, Refusal> {
        let settings = icy_sixel::DcsSettings::new(None, Some(1), None);
        let image =
            SixelImage::decode_from_dcs(&self.body[self.data_start..], settings).map_err(|_| CORRUPT)?;
        let canvas = Pixels { width: image.width as u32, height: image.height as u32, bytes: image.pixels };
        let area = Area::sized(self.width, self.height);
        if canvas.area() == area { Ok(canvas) } else { canvas.project(area, area, area) }
    }
}

/// The body of a DCS with at most so many colours. Dithering helps only where there were more.
pub(super) fn encode(pixels: Pixels, registers: u32, dithers: bool) -> Result<Vec<u8>, Refusal> {
    let usual = EncodeOptions::default();
    let diffusion = if dithers { usual.diffusion } else { 0.0 };
    let options = EncodeOptions { max_colors: registers.min(256) as u16, diffusion, ..usual };
    let image = SixelImage::from_rgba(pixels.bytes, pixels.width as usize, pixels.height as usize)
        .with_background_mode(icy_sixel::BackgroundMode::Transparent);
    let sequence = image.encode_with(&options).map_err(|_| Refusal::Failed)?;
    Ok(Sixel::read(
        sequence
            .as_bytes()
            .strip_prefix(b"\x1bP")
            .and_then(|rest| rest.strip_suffix(b"\x1b\\"))
            .ok_or(Refusal::Failed)?,
    )?
    .body)
}
