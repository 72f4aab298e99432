//! Finding out how a terminal takes pictures.

use super::Family;
use crate::emulator::TerminalTraits;
use crate::input::Reply;
use crate::refresh::{Cap, Display, Graphics};
use crate::screen::{Protocol, slot};

/// These have kitty's protocol only in part, or not at all.
const BEST_AT_INLINE_IMAGES: [&str; 3] = ["iTerm2", "WezTerm", "mintty"];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Progress {
    #[default]
    NotAsked,
    Asked,
    Answered,
}

/// Its queries wait for the first round of answers, since a terminal that lacks them may print them, or scroll.
#[derive(Debug, Default)]
pub(super) struct GraphicsProbe {
    progress: Progress,
    /// An attach was cut, perhaps between two chunks of an image.
    pub is_resumed: bool,
    has_sixels: bool,
    has_kitty: bool,
    has_inline_images: bool,
    registers: Option<u32>,
    max_sixel_size: Option<(u32, u32)>,
}

/// tmux takes an APC for a title.
fn may_have_kitty(display: &Display, family: Family) -> bool {
    display.caps.has(Cap::IDENTIFIED) && !matches!(family, Family::Xterm | Family::Tmux | Family::GnuScreen)
}

impl GraphicsProbe {
    pub(super) fn has_queries(&self, display: &Display, family: Family) -> bool {
        self.progress == Progress::NotAsked && (self.has_sixels || may_have_kitty(display, family))
    }

    pub(super) fn ask(&mut self, display: &mut Display, family: Family) {
        if !self.has_queries(display, family) {
            return;
        }
        self.progress = Progress::Asked;
        if self.has_sixels {
            display.out.extend(b"\x1b[?1;1;0S\x1b[?2;4;0S");
        }
        if may_have_kitty(display, family) {
            if self.is_resumed {
                display.out.extend(b"\x1b_Gm=0,q=2;\x1b\\");
            }
            display.out.extend(b"\x1b_Ga=q,i=1,s=1,v=1,f=24;AAAA\x1b\\");
        }
    }

    pub(super) fn note_all_answered(&mut self) {
        if self.progress == Progress::Asked {
            self.progress = Progress::Answered;
        }
    }

    pub(super) fn absorb(&mut self, reply: &Reply) {
        match *reply {
            Reply::Attributes { has_sixels } => self.has_sixels = has_sixels,
            Reply::KittyGraphics => self.has_kitty = true,
            Reply::Version(ref name) => {
                self.has_inline_images = BEST_AT_INLINE_IMAGES.iter().any(|known| name.starts_with(known))
            }
            Reply::ColorRegisters(count @ 2..) => self.registers = Some(count),
            Reply::SixelSize(width @ 64.., height @ 64..) => self.max_sixel_size = Some((width, height)),
            _ => {}
        }
    }

    /// Whether it is known to show none.
    pub(super) fn lacks_pictures(&self, display: &Display, family: Family) -> bool {
        self.protocol().is_none() && self.progress != Progress::Asked && !self.has_queries(display, family)
    }

    fn protocol(&self) -> Option<Protocol> {
        let known = [
            (self.has_inline_images, Protocol::Iterm),
            (self.has_kitty, Protocol::Kitty),
            (self.has_sixels, Protocol::Sixel),
        ];
        known.into_iter().find(|(has, _)| *has).map(|(_, protocol)| protocol)
    }

    pub(super) fn graphics(&self, traits: &TerminalTraits, family: Family) -> Option<Graphics> {
        /// The last band of sixels may reach so far below a picture, and counts against the limit.
        const OVERHANG: u32 = 5;
        let protocol = self.protocol()?;
        let usual = Graphics::USUAL_MAX_SIZE;
        let told = self.max_sixel_size.filter(|_| protocol == Protocol::Sixel);
        Some(Graphics {
            protocol,
            cell: traits.cell_size(),
            registers: self.registers.unwrap_or(Graphics::USUAL_REGISTERS),
            max_size: told
                .map_or(usual, |(width, height)| (width.min(usual.0), (height - OVERHANG).min(usual.1))),
            background: traits.colors.get(&slot::BACKGROUND).copied(),
            is_xterm: family == Family::Xterm,
        })
    }
}
