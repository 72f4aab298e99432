//! Keyboard layouts, for terminals that send a key's character and not its place.

/// What the keys of a US keyboard give without Shift, and with it.
const UNSHIFTED: &str = "`1234567890-=qwertyuiop[]\\asdfghjkl;'zxcvbnm,./";
const SHIFTED: &str = "~!@#$%^&*()_+QWERTYUIOP{}|ASDFGHJKL:\"ZXCVBNM<>?";

/// The letters of other scripts, and the US keys that they are on in their standard layouts.
const SCRIPTS: [(&str, &str); 4] = [
    // Russian, and the letters in which Ukrainian and Belarusian differ from it.
    ("ёйцукенгшщзхъфывапролджэячсмитьбю", "`qwertyuiop[]asdfghjkl;'zxcvbnm,."),
    ("іїєґў", "s]'\\o"),
    // Greek.
    ("ςερτυθιοπασδφγηξκλζχψωβνμ", "wertyuiopasdfghjklzxcvbnm"),
    // Hebrew.
    ("קראטוןםפשדגכעיחלךףזסבהנמצתץ", "ertyuiopasdfghjkl;zxcvbnm,."),
];

fn translate(c: char, from: &str, to: &str) -> Option<char> {
    to.chars().nth(from.chars().position(|known| known == c)?)
}

/// What Shift makes of a character's key on a US keyboard.
pub(super) fn shifted(c: char) -> Option<char> {
    translate(c, UNSHIFTED, SHIFTED)
}

/// The key that gives this character with Shift: on a US keyboard, or for a capital in any script.
pub(super) fn unshifted(c: char) -> Option<char> {
    translate(c, SHIFTED, UNSHIFTED).or_else(|| c.to_lowercase().next().filter(|&lower| lower != c))
}

/// The character of the US key at the place of a letter of another script.
pub(super) fn latin(c: char) -> Option<char> {
    if c.is_ascii() {
        return None;
    }
    let lower = unshifted(c).unwrap_or(c);
    let key = SCRIPTS.iter().find_map(|(letters, keys)| translate(lower, letters, keys))?;
    if lower == c { Some(key) } else { shifted(key) }
}
