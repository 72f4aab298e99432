//! Mouse reports.

use crate::screen::{Modes, MouseEncoding, MouseTracking, Pos};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mouse {
    /// xterm's code: the button in the low two bits and bits 6 and 7, modifiers, and motion.
    pub button: u8,
    pub pos: Pos,
    pub released: bool,
}

/// What the left button does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gesture {
    Press,
    Drag,
    Release,
}

const NO_BUTTON: u8 = 3;
const MODIFIERS: u8 = 0b11100;
const MOTION: u8 = 32;

impl Mouse {
    /// From the numbers of a report, which count from 1.
    pub(super) fn new(button: u32, x: u32, y: u32, released: bool) -> Mouse {
        let button = button as u8;
        let pos = Pos { x: x.saturating_sub(1) as usize, y: y.saturating_sub(1) as usize };
        Mouse { button, pos, released: released || button & !MODIFIERS == NO_BUTTON }
    }

    /// Whether any button has gone down. The wheel is no button.
    pub(crate) fn is_press(self) -> bool {
        !self.released && self.button & MOTION == 0 && !self.is_wheel()
    }

    /// Whether it is a move with a button down, or the end of that.
    pub(crate) fn follows_press(self) -> bool {
        self.released || self.button & MOTION != 0 && self.button & !(MODIFIERS | MOTION) != NO_BUTTON
    }

    /// Sideways too.
    fn is_wheel(self) -> bool {
        (64..68).contains(&(self.button & !MODIFIERS))
    }

    /// -1 for a turn of the wheel up, 1 for one down.
    pub(crate) fn wheel(self) -> Option<isize> {
        match self.button & !MODIFIERS {
            64 => Some(-1),
            65 => Some(1),
            _ => None,
        }
    }

    pub(crate) fn gesture(self) -> Option<Gesture> {
        match self.button & !MODIFIERS {
            // The older encodings do not tell which button was released.
            0 | NO_BUTTON if self.released => Some(Gesture::Release),
            0 => Some(Gesture::Press),
            MOTION => Some(Gesture::Drag),
            _ => None,
        }
    }

    /// The report as a program in these modes wants it; empty if it does not, or it cannot be said.
    pub(crate) fn encode(self, modes: &Modes) -> Vec<u8> {
        let moving = self.button & MOTION != 0;
        let wanted = match modes.mouse {
            MouseTracking::Off => false,
            MouseTracking::Press => !moving && !self.released,
            MouseTracking::Click => !moving,
            MouseTracking::Drag => !moving || self.button & NO_BUTTON != NO_BUTTON,
            MouseTracking::Motion => true,
        };
        let button = if modes.mouse == MouseTracking::Press { self.button & !MODIFIERS } else { self.button };
        let (x, y) = (self.pos.x as u32 + 1, self.pos.y as u32 + 1);
        // Only the SGR encoding can tell which button was released.
        let legacy = u32::from(if self.released { button & MODIFIERS | NO_BUTTON } else { button }) + 32;
        let numbers = [legacy, x + 32, y + 32];
        match modes.mouse_encoding {
            _ if !wanted => Vec::new(),
            MouseEncoding::Sgr => {
                format!("\x1b[<{button};{x};{y}{}", if self.released { 'm' } else { 'M' }).into()
            }
            MouseEncoding::Urxvt => format!("\x1b[{legacy};{x};{y}M").into(),
            MouseEncoding::Utf8 if numbers.iter().all(|&number| number < 0x800) => "\x1b[M"
                .chars()
                .chain(numbers.into_iter().filter_map(char::from_u32))
                .collect::<String>()
                .into(),
            MouseEncoding::Bytes if numbers.iter().all(|&number| number < 0x100) => {
                [*b"\x1b[M", numbers.map(|number| number as u8)].concat()
            }
            MouseEncoding::Utf8 | MouseEncoding::Bytes => Vec::new(),
        }
    }
}
