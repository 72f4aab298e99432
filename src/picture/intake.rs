//! Turning what a program has sent into a picture for the album.

use base64::Engine;
use base64::engine::{GeneralPurpose, GeneralPurposeConfig};
use miniz_oxide::inflate::{self, TINFLStatus};

use super::pixels::Pixels;
use super::sixel::Sixel;
use super::{Refusal, Thumbnail, check_size, file, zeroed};
use crate::screen::{Encoding, Picture, PictureId, PictureInfo, Storage};

/// Programs differ on whether they pad, and some leave stray bits in the last digit.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(base64::engine::DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

/// What the data of a transfer is. All but sixels come in base64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Sixel,
    /// PNG or JPEG.
    File {
        is_deflated: bool,
    },
    Raw {
        width: u32,
        height: u32,
        channels: usize,
        is_deflated: bool,
    },
}

impl Content {
    /// The most bytes of data that it can need, or why it is refused whatever its data.
    pub(crate) fn max_data(self) -> Result<usize, Refusal> {
        /// Room for the padding of tiny chunks, and for deflating that makes noise longer.
        const SLACK: usize = 64 << 10;
        let Content::Raw { width, height, channels, .. } = self else { return Ok(super::MAX_TRANSFER) };
        check_size(width, height)?;
        Ok((2 * width as usize * height as usize * channels + SLACK).min(super::MAX_TRANSFER))
    }
}

/// A whole transfer, ready to be decoded on any thread.
pub(crate) struct Intake {
    pub content: Content,
    pub data: Vec<Storage>,
}

pub(crate) struct Decoded {
    pub picture: Picture,
    /// For a sixel picture, how many rows of pixels lie above its last new line.
    pub rows_before_last_line: u32,
}

/// Each chunk may have been padded by itself, and lines may have been indented.
fn from_base64(mut text: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    if memchr::memchr(b' ', &text).is_some() {
        text.retain(|&byte| byte != b' ');
    }
    let mut bytes = Vec::with_capacity(text.len() / 4 * 3 + 3);
    let mut start = 0;
    for end in memchr::memchr_iter(b'=', &text).chain([text.len()]) {
        BASE64.decode_vec(&text[start..end], &mut bytes).map_err(|_| Refusal::Corrupt("base64"))?;
        start = end + 1;
    }
    Ok(bytes)
}

fn inflate_exactly(bytes: &[u8], length: usize) -> Result<Vec<u8>, Refusal> {
    let mut inflated = zeroed(length)?;
    match inflate::decompress_slice_iter_to_slice(&mut inflated, std::iter::once(bytes), true, false) {
        Ok(written) if written == length => Ok(inflated),
        Ok(_) => Err(Refusal::CutShort),
        Err(TINFLStatus::HasMoreOutput) => Err(Refusal::TooMuchData),
        Err(_) => Err(Refusal::Corrupt("zlib")),
    }
}

/// A file that is compressed already cannot shrink much, so one that has is no picture.
fn inflate_file(bytes: &[u8]) -> Result<Vec<u8>, Refusal> {
    const BEST_RATIO: usize = 64;
    const ALWAYS_ALLOWED: usize = 16 << 20;
    let limit = (bytes.len() * BEST_RATIO).clamp(ALWAYS_ALLOWED, PictureInfo::MAX_DECODED);
    inflate::decompress_to_vec_zlib_with_limit(bytes, limit).map_err(|error| match error.status {
        TINFLStatus::HasMoreOutput => Refusal::TooLarge,
        _ => Refusal::Corrupt("zlib"),
    })
}

fn read_file(bytes: Vec<u8>) -> Result<(Pixels, Encoding, Vec<u8>), Refusal> {
    if bytes.starts_with(file::PNG_MAGIC) {
        Ok((file::decode_png(&bytes)?, Encoding::Png, bytes))
    } else if bytes.starts_with(file::JPEG_MAGIC) {
        Ok((file::decode_jpeg(&bytes)?, Encoding::Jpeg, bytes))
    } else {
        Err(Refusal::UnknownFormat)
    }
}

impl Intake {
    /// About how much memory decoding takes besides the pixels, for which it asks itself.
    pub(crate) fn memory_needed(&self) -> usize {
        4 * self.data.iter().map(Storage::len).sum::<usize>()
    }

    /// A picture is held as it came, so that a terminal which takes that form needs no conversion. Raw pixels are
    /// held as PNG.
    pub(crate) fn decode(self) -> Result<Decoded, Refusal> {
        let data = Storage::join(&self.data);
        let mut rows_before_last_line = 0;
        let (pixels, encoding, bytes) = match self.content {
            Content::Sixel => {
                let sixel = Sixel::read(&data)?;
                rows_before_last_line = sixel.rows_before_last_line;
                (sixel.decode()?, sixel.encoding(), sixel.body)
            }
            Content::File { is_deflated: false } => read_file(from_base64(data)?)?,
            Content::File { is_deflated: true } => read_file(inflate_file(&from_base64(data)?)?)?,
            Content::Raw { width, height, channels, is_deflated } => {
                check_size(width, height)?;
                let length = width as usize * height as usize * channels;
                let mut raw = from_base64(data)?;
                if is_deflated {
                    raw = inflate_exactly(&raw, length)?;
                } else if raw.len() < length {
                    return Err(Refusal::CutShort);
                }
                raw.truncate(length);
                let pixels = Pixels::from_channels(width, height, channels, raw)?;
                let png = file::encode_png(&pixels)?;
                (pixels, Encoding::Png, png)
            }
        };
        let (width, height) = pixels.area().size();
        let info =
            PictureInfo { id: PictureId::of(&bytes), encoding, width, height, is_opaque: pixels.is_opaque() };
        let picture =
            Picture { info, bytes: Some(bytes.into()), thumbnail: Thumbnail::pack(&pixels)?.into() };
        Ok(Decoded { picture, rows_before_last_line })
    }
}
