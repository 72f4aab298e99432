//! Pictures as programs send them.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

pub(crate) const RED: [u8; 3] = [255, 0, 0];
pub(crate) const BLUE: [u8; 3] = [0, 0, 255];

/// RGB, in rows from the top.
pub(crate) fn raw(width: u32, height: u32, mut pixel: impl FnMut(u32, u32) -> [u8; 3]) -> Vec<u8> {
    (0..width * height).flat_map(|index| pixel(index % width, index / width)).collect()
}

pub(crate) fn png(width: u32, height: u32, pixel: impl FnMut(u32, u32) -> [u8; 3]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header().unwrap().write_image_data(&raw(width, height, pixel)).unwrap();
    file
}

/// Pixels that no compression can shrink, and that differ for each seed.
pub(crate) fn noise(seed: u64) -> impl FnMut(u32, u32) -> [u8; 3] {
    let mut state = seed;
    move |_, _| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let [r, g, b, ..] = state.to_be_bytes();
        [r, g, b]
    }
}

/// A command of kitty's protocol, in as many chunks as its data needs.
pub(crate) fn kitty(keys: &str, data: &[u8]) -> String {
    let count = data.len().div_ceil(3072);
    let chunk = |(index, chunk): (usize, &[u8])| {
        let keys = if index == 0 { format!("{keys},") } else { String::new() };
        format!("\x1b_G{keys}m={};{}\x1b\\", u8::from(index + 1 < count), BASE64_STANDARD.encode(chunk))
    };
    if data.is_empty() {
        format!("\x1b_G{keys}\x1b\\")
    } else {
        data.chunks(3072).enumerate().map(chunk).collect()
    }
}

pub(crate) fn iterm(arguments: &str, file: &[u8]) -> String {
    format!("\x1b]1337;File=inline=1;{arguments}:{}\x07", BASE64_STANDARD.encode(file))
}

/// Of one colour. `height` is a multiple of 6.
pub(crate) fn sixel(width: u32, height: u32, color: [u8; 3]) -> String {
    let [r, g, b] = color.map(|level| u32::from(level) * 100 / 255);
    let bands = vec![format!("#1!{width}~"); height as usize / 6].join("-");
    format!("\x1bPq\"1;1;{width};{height}#1;2;{r};{g};{b}{bands}\x1b\\")
}
