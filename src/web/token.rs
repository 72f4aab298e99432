//! The secret in the link.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use subtle::ConstantTimeEq;

/// 144 bits, which base64 writes with none to spare.
const LENGTH: usize = 18;

/// It has no `Debug` and no `Display`, so that it cannot slip into a message.
pub(super) struct Token(String);

impl Token {
    pub(super) fn new() -> anyhow::Result<Token> {
        let mut bytes = [0; LENGTH];
        getrandom::fill(&mut bytes).map_err(|error| anyhow::anyhow!("cannot make a token: {error}"))?;
        Ok(Token(BASE64_URL_SAFE_NO_PAD.encode(bytes)))
    }

    pub(super) fn reveal(&self) -> &str {
        &self.0
    }

    pub(super) fn matches(&self, offered: &str) -> bool {
        self.0.as_bytes().ct_eq(offered.as_bytes()).into()
    }
}
