//! A colour by its red, green and blue, and the ways in which X11 lets a program write one.

use serde::{Deserialize, Serialize};

use super::color_names;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rgb(pub u8, pub u8, pub u8);

impl Rgb {
    /// Reads `#rgb` or `rgb:r/g/b` with one to four hex digits a channel, `rgbi:r/g/b` with
    /// intensities from 0 to 1, or a name. XParseColor's CIE and TekHVC forms are not read.
    pub(crate) fn parse(spec: &str) -> Option<Rgb> {
        if let Some(digits) = spec.strip_prefix('#') {
            return Rgb::from_digits(digits);
        }
        match spec.split_once(':') {
            None => color_names::look_up(spec),
            Some((space, text)) if space.eq_ignore_ascii_case("rgb") => Rgb::from_channels(text, scaled_hex),
            Some((space, text)) if space.eq_ignore_ascii_case("rgbi") => Rgb::from_channels(text, intensity),
            Some(_) => None,
        }
    }

    /// The digits are each channel's high bits, so `#f00` is not quite red.
    fn from_digits(digits: &str) -> Option<Rgb> {
        if !digits.len().is_multiple_of(3) {
            return None;
        }
        let length = digits.len() / 3;
        let channel = |index: usize| {
            let value = hex(digits.get(index * length..(index + 1) * length)?)?;
            Some((value << 8 >> (4 * length)) as u8)
        };
        Some(Rgb(channel(0)?, channel(1)?, channel(2)?))
    }

    fn from_channels(text: &str, read: fn(&str) -> Option<u8>) -> Option<Rgb> {
        let mut channels = text.split('/').map(read);
        Some(Rgb(channels.next()??, channels.next()??, channels.next()??))
    }
}

fn hex(digits: &str) -> Option<u32> {
    let is_valid = digits.len() <= 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    u32::from_str_radix(digits, 16).ok().filter(|_| is_valid)
}

/// All `f` is full, with any number of digits.
fn scaled_hex(digits: &str) -> Option<u8> {
    let value = hex(digits)?;
    let full = (1 << (4 * digits.len())) - 1;
    Some((value * 255 / full) as u8)
}

/// An intensity is linear in light, so it goes through the display's curve, for which sRGB's stands.
fn intensity(number: &str) -> Option<u8> {
    let linear = number.parse::<f32>().ok().filter(|linear| (0.0..=1.0).contains(linear))?;
    let encoded = if linear <= 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 };
    Some((encoded * 255.0).round() as u8)
}

#[test]
fn colours_are_read_as_x11_writes_them() {
    for (spec, color) in [
        ("#f80", Rgb(0xf0, 0x80, 0)),
        ("#123456789abc", Rgb(0x12, 0x56, 0x9a)),
        ("rgb:f/80/1212", Rgb(0xff, 0x80, 0x12)),
        ("RGB:FF/0/0", Rgb(0xff, 0, 0)),
        ("rgbi:1/0.5/0", Rgb(255, 188, 0)),
        ("red", Rgb(255, 0, 0)),
        ("green", Rgb(0, 255, 0)),
        ("Dark Slate Gray", Rgb(47, 79, 79)),
        ("darkslategrey", Rgb(47, 79, 79)),
        ("gray", Rgb(190, 190, 190)),
        ("gray50", Rgb(127, 127, 127)),
        ("Grey100", Rgb(255, 255, 255)),
        ("red3", Rgb(205, 0, 0)),
        ("X11 Green", Rgb(0, 255, 0)),
    ] {
        assert_eq!(Rgb::parse(spec), Some(color), "{spec}");
    }
    let malformed =
        ["", "#", "#ff", "#+1+1+1", "#éé11", "rgb:1/2", "rgb:12345/0/0", "rgbi:2/0/0", "rgbi:nan/0/0"];
    for spec in malformed.into_iter().chain(["red0", "red5", "red01", "navy1", "gray101", "3", "reddish"]) {
        assert_eq!(Rgb::parse(spec), None, "{spec}");
    }
}
