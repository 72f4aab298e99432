//! The keys of a command in kitty's graphics protocol, and the answer to it.

use crate::picture::{Content, Refusal};
use crate::screen::Area;

/// Why a command fails: the protocol's name for that, and a sentence.
pub(super) struct Failure(pub &'static str, pub String);

impl Failure {
    pub(super) fn new(code: &'static str, cause: &str) -> Failure {
        Failure(code, cause.into())
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Failure {
        let code = match refusal {
            Refusal::TooMuchData => "EFBIG",
            Refusal::NoMemory => "ENOMEM",
            Refusal::CutShort => "ENODATA",
            Refusal::CORRUPT_PNG | Refusal::UnknownFormat => "EBADPNG",
            _ => "EINVAL",
        };
        Failure(code, refusal.to_string())
    }
}

/// A number that was not given is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Command {
    pub action: u8,
    /// 1 leaves out the answer `OK`, and 2 any answer.
    quiet: u32,
    pub image: u32,
    pub number: u32,
    pub placement: u32,

    format: u32,
    medium: u8,
    compression: u8,
    size: (u32, u32),
    pub has_more: bool,

    /// For a placement, the part to show. For a deletion, `x` and `y` are a cell, or a range of ids.
    pub source: Area,
    /// Within the first cell, in pixels.
    pub offset: (u32, u32),
    pub cols: u32,
    pub rows: u32,
    pub z: i32,
    pub keeps_cursor: bool,
    pub is_virtual: bool,
    /// It is to lie relative to a placement of this image.
    pub parent: u32,

    pub deletion: u8,
}

impl Command {
    /// `None` if it is malformed, which kitty does not answer.
    pub(super) fn parse(header: &str) -> Option<Command> {
        let mut command = Command { action: b't', medium: b'd', deletion: b'a', ..Command::default() };
        for pair in header.split(',').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=')?;
            let number = || value.parse::<u32>().ok();
            let letter = || value.bytes().next().filter(|_| value.len() == 1);
            match key {
                "a" => command.action = letter()?,
                "q" => command.quiet = number()?,
                "i" => command.image = number()?,
                "I" => command.number = number()?,
                "p" => command.placement = number()?,
                "f" => command.format = number()?,
                "t" => command.medium = letter()?,
                "o" => command.compression = letter()?,
                "s" => command.size.0 = number()?,
                "v" => command.size.1 = number()?,
                "m" => command.has_more = number()? != 0,
                "x" => command.source.x = number()?,
                "y" => command.source.y = number()?,
                "w" => command.source.width = number()?,
                "h" => command.source.height = number()?,
                "X" => command.offset.0 = number()?,
                "Y" => command.offset.1 = number()?,
                "c" => command.cols = number()?,
                "r" => command.rows = number()?,
                "z" => command.z = value.parse().ok()?,
                "C" => command.keeps_cursor = number()? == 1,
                "U" => command.is_virtual = number()? == 1,
                "P" => command.parent = number()?,
                "d" => command.deletion = letter()?,
                _ => {}
            }
        }
        Some(command)
    }

    pub(super) fn carries_data(&self) -> bool {
        matches!(self.action, b't' | b'T' | b'q' | b'f')
    }

    /// Whether it says what its data is, as only the first chunk has to.
    pub(super) fn describes_data(&self) -> bool {
        self.format != 0 || self.size != (0, 0) || self.medium != b'd'
    }

    /// Whether it has the very keys of the first chunk.
    pub(super) fn repeats(self, first: Command) -> bool {
        first == Command { has_more: true, ..self }
    }

    pub(super) fn content(&self) -> Result<Content, Failure> {
        let invalid = |cause: &str| Err(Failure::new("EINVAL", cause));
        let is_deflated = match self.compression {
            0 => false,
            b'z' => true,
            _ => return invalid("its compression is not known"),
        };
        let raw =
            |channels: usize| Content::Raw { width: self.size.0, height: self.size.1, channels, is_deflated };
        match self.format {
            _ if self.action == b'f' => Err(Failure::new("ENOTSUP", "animation is not supported")),
            // A program that is told so sends the data itself.
            _ if self.medium != b'd' => Err(Failure::new("EBADF", "files and shared memory are not read")),
            _ if self.image != 0 && self.number != 0 => invalid("it has both an id and a number"),
            0 | 32 => Ok(raw(4)),
            24 => Ok(raw(3)),
            100 => Ok(Content::File { is_deflated }),
            _ => invalid("its format is not known"),
        }
    }

    /// `None` if the program has asked for no answer, or has given nothing to know it by.
    pub(super) fn answer(&self, result: &Result<(), Failure>) -> Option<String> {
        let message = match result {
            Ok(()) if self.quiet == 0 => "OK".into(),
            Err(Failure(code, cause)) if self.quiet <= 1 => format!("{code}:{cause}"),
            _ => return None,
        };
        let keys = [("i", self.image), ("I", self.number), ("p", self.placement)];
        let keys = keys.iter().filter(|(_, value)| *value != 0).map(|(key, value)| format!("{key}={value}"));
        (self.image != 0 || self.number != 0)
            .then(|| format!("\x1b_G{};{message}\x1b\\", Vec::from_iter(keys).join(",")))
    }
}
