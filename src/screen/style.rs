//! Colours, attributes and links.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::{Rgb, has_control};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Color {
    #[default]
    Default,
    Indexed(u8),
    Rgb(u8, u8, u8),
}

const NAMES: [&str; 8] = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];

impl std::str::FromStr for Color {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let hex =
            text.strip_prefix('#').filter(|hex| hex.len() == 6 && hex.bytes().all(|b| b.is_ascii_hexdigit()));
        if let Some([_, r, g, b]) =
            hex.and_then(|hex| u32::from_str_radix(hex, 16).ok()).map(u32::to_be_bytes)
        {
            return Ok(Color::Rgb(r, g, b));
        }
        if text == "-1" || text.eq_ignore_ascii_case("default") {
            return Ok(Color::Default);
        }
        let named = NAMES.iter().position(|name| name.eq_ignore_ascii_case(text)).map(|index| index as u8);
        named.or(text.parse().ok()).map(Color::Indexed).ok_or_else(|| {
            format!("{text:?} is no colour: use 0 to 255, #rrggbb, default or one of {}", NAMES.join(", "))
        })
    }
}

impl std::fmt::Display for Color {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Color::Default => f.write_str("default"),
            Color::Indexed(index) => write!(f, "{index}"),
            Color::Rgb(r, g, b) => write!(f, "#{r:02x}{g:02x}{b:02x}"),
        }
    }
}

/// An entry of xterm's default palette.
pub(crate) fn palette_rgb(index: u8) -> Rgb {
    const BASIC: [u32; 16] = [
        0x000000, 0xcd0000, 0x00cd00, 0xcdcd00, 0x0000ee, 0xcd00cd, 0x00cdcd, 0xe5e5e5, 0x7f7f7f, 0xff0000,
        0x00ff00, 0xffff00, 0x5c5cff, 0xff00ff, 0x00ffff, 0xffffff,
    ];
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    match index {
        0..16 => {
            let [_, r, g, b] = BASIC[usize::from(index)].to_be_bytes();
            Rgb(r, g, b)
        }
        16..232 => Rgb(level((index - 16) / 36), level((index - 16) / 6 % 6), level((index - 16) % 6)),
        232.. => {
            let grey = 8 + 10 * (index - 232);
            Rgb(grey, grey, grey)
        }
    }
}

bitflags::bitflags! {
    /// The values are stored in snapshots.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
    #[serde(transparent)]
    pub(crate) struct Attrs: u16 {
        const BOLD = 1;
        const DIM = 1 << 1;
        const ITALIC = 1 << 2;
        const BLINK = 1 << 3;
        const REVERSE = 1 << 4;
        const INVISIBLE = 1 << 5;
        const STRIKE = 1 << 6;
        const OVERLINE = 1 << 7;
        /// A field that holds an [`Underline`].
        const UNDERLINE = 7 << 8;
    }
}

/// Numbered as in `SGR 4:n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Underline {
    None,
    Single,
    Double,
    Curly,
    Dotted,
    Dashed,
}

impl Underline {
    pub(crate) fn numbered(number: u16) -> Underline {
        use Underline::*;
        *[None, Single, Double, Curly, Dotted, Dashed].get(usize::from(number)).unwrap_or(&Single)
    }
}

impl Attrs {
    pub(crate) const SINGLE_UNDERLINE: Attrs = Attrs::from_bits_retain(1 << 8);
    /// Those that can be seen on a space.
    const ON_SPACES: Attrs =
        Attrs::REVERSE.union(Attrs::STRIKE).union(Attrs::OVERLINE).union(Attrs::UNDERLINE);
    /// Every attribute but the underline, with its name and the SGR codes that set and clear it.
    pub(crate) const TABLE: [(Attrs, &'static str, u8, u8); 8] = [
        (Attrs::BOLD, "bold", 1, 22),
        (Attrs::DIM, "dim", 2, 22),
        (Attrs::ITALIC, "italic", 3, 23),
        (Attrs::BLINK, "blink", 5, 25),
        (Attrs::REVERSE, "reverse", 7, 27),
        (Attrs::INVISIBLE, "invis", 8, 28),
        (Attrs::STRIKE, "strike", 9, 29),
        (Attrs::OVERLINE, "overline", 53, 55),
    ];

    /// Each attribute and each kind of underline, by the name that it has in JSON and in curses calls.
    pub(crate) fn with_names() -> impl Iterator<Item = (Attrs, &'static str)> {
        let names =
            ["underline", "double_underline", "curly_underline", "dotted_underline", "dashed_underline"];
        let underlines = (1..).map(|number: u16| Attrs::from_bits_retain(number << 8)).zip(names);
        Attrs::TABLE.into_iter().map(|(attr, name, ..)| (attr, name)).chain(underlines)
    }

    pub(crate) fn names(self) -> impl Iterator<Item = &'static str> {
        let has = move |attr: Attrs| {
            if attr.intersects(Attrs::UNDERLINE) {
                attr.underline() == self.underline()
            } else {
                self.contains(attr)
            }
        };
        Attrs::with_names()
            .take_while(move |_| !self.is_empty())
            .filter(move |&(attr, _)| has(attr))
            .map(|(_, name)| name)
    }

    /// The union, except that `other`'s kind of underline takes the place of this one's.
    pub(crate) fn with(self, other: Attrs) -> Attrs {
        if other.intersects(Attrs::UNDERLINE) { (self - Attrs::UNDERLINE) | other } else { self | other }
    }

    /// The difference, in which an underline goes only if it is of `other`'s kind.
    pub(crate) fn without(self, other: Attrs) -> Attrs {
        if self.underline() == other.underline() { self - other } else { self - (other - Attrs::UNDERLINE) }
    }

    pub(crate) fn underline(self) -> Underline {
        Underline::numbered(self.bits() >> 8 & 7)
    }

    pub(crate) fn set_underline(&mut self, underline: Underline) {
        *self = Attrs::from_bits_retain((*self - Attrs::UNDERLINE).bits() | (underline as u16) << 8);
    }
}

/// An OSC 8 hyperlink. Neither part holds a control character.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Hyperlink {
    pub id: String,
    pub uri: String,
    /// Kept, since each cell of a link is hashed for each frame.
    #[serde(skip)]
    hash: OnceLock<u64>,
}

impl PartialEq for Hyperlink {
    fn eq(&self, other: &Hyperlink) -> bool {
        // Most ids are empty, and `memcmp` is very slow on the dangling pointer of an empty string.
        self.uri == other.uri && self.id.bytes().eq(other.id.bytes())
    }
}

impl Eq for Hyperlink {}

impl Hash for Hyperlink {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let hash = || BuildHasherDefault::<DefaultHasher>::new().hash_one((&self.id, &self.uri));
        state.write_u64(*self.hash.get_or_init(hash));
    }
}

impl Hyperlink {
    /// Twice what browsers and VTE accept, in bytes.
    const MAX_URI: usize = 4096;
    const MAX_ID: usize = 250;

    pub(crate) fn new(id: &str, uri: &str) -> Option<Arc<Hyperlink>> {
        let fits = (1..=Self::MAX_URI).contains(&uri.len()) && id.len() <= Self::MAX_ID;
        let clean = !id.contains([';', ':']) && !has_control(id) && !has_control(uri);
        (fits && clean).then(|| Arc::new(Hyperlink { id: id.into(), uri: uri.into(), hash: OnceLock::new() }))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Style {
    pub fg: Color,
    pub bg: Color,
    pub underline_color: Color,
    pub attrs: Attrs,
    pub link: Option<Arc<Hyperlink>>,
}

impl Hash for Style {
    /// Hashes the style in one write, which takes a fraction of the time of one for each field.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let bits = |color: Color| match color {
            Color::Default => 0,
            Color::Indexed(index) => u32::from_le_bytes([1, index, 0, 0]),
            Color::Rgb(r, g, b) => u32::from_le_bytes([2, r, g, b]),
        };
        let words = [bits(self.fg), bits(self.bg), bits(self.underline_color), self.attrs.bits().into()];
        state.write_u128(words.into_iter().fold(0, |all, word| all << 32 | u128::from(word)));
        if let Some(link) = &self.link {
            link.hash(state);
        }
    }
}

impl Style {
    pub(crate) fn with_attrs(attrs: Attrs) -> Style {
        Style { attrs, ..Style::default() }
    }

    /// What erasing leaves behind.
    #[inline]
    pub(crate) fn background(&self) -> Style {
        Style { bg: self.bg, ..Style::default() }
    }

    /// Whether a space in this style shows more than its background.
    pub(crate) fn marks_spaces(&self) -> bool {
        self.attrs.intersects(Attrs::ON_SPACES) || self.link.is_some()
    }

    /// The id of a style that needs no table.
    #[inline]
    pub(crate) fn inline(&self) -> Option<StyleId> {
        let bits = |color: Color| match color {
            Color::Default => Some(0),
            Color::Indexed(index) => Some(0x100 | u32::from(index)),
            Color::Rgb(..) => None,
        };
        if self.link.is_some() || self.underline_color != Color::Default {
            return None;
        }
        Some(StyleId(bits(self.fg)? | bits(self.bg)? << 9 | u32::from(self.attrs.bits() & 0x7ff) << 18))
    }
}

/// A style within a cell. Palette colours and attributes fit in it whole: 9 bits of foreground,
/// 9 of background, then the attributes. With the top bit set, it is an index in the cell's row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StyleId(pub(super) u32);

impl StyleId {
    pub(crate) const DEFAULT: StyleId = StyleId(0);
    const INDEXED: u32 = 1 << 31;

    pub(super) fn of_index(index: usize) -> StyleId {
        StyleId(index as u32 | Self::INDEXED)
    }

    #[inline]
    pub(super) fn index(self) -> Option<usize> {
        (!self.is_inline()).then_some((self.0 & !Self::INDEXED) as usize)
    }

    #[inline]
    pub(crate) fn is_inline(self) -> bool {
        self.0 & Self::INDEXED == 0
    }

    /// The style of an inline id.
    #[inline]
    pub(crate) fn expand(self) -> Style {
        let color = |bits: u32| if bits & 0x100 == 0 { Color::Default } else { Color::Indexed(bits as u8) };
        let attrs = Attrs::from_bits_truncate((self.0 >> 18) as u16);
        Style { fg: color(self.0), bg: color(self.0 >> 9), attrs, ..Style::default() }
    }

    /// `other`'s palette colour of text, if nothing else sets it apart from this inline id.
    #[inline]
    pub(crate) fn recolored_in(self, other: StyleId) -> Option<u8> {
        ((self.0 | 0x100) >> 8 == other.0 >> 8).then_some(other.0 as u8)
    }

    /// An inline id less what cannot be seen on a space.
    #[inline]
    pub(crate) fn on_space(self) -> StyleId {
        let marks = self.0 >> 18 & u32::from(Attrs::ON_SPACES.bits()) != 0;
        if marks { self } else { StyleId(self.0 & 0x1ff << 9) }
    }
}
