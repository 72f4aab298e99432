//! PNG and JPEG files. The size in a file's header is checked before any room is made for its pixels.

use std::io::Cursor;

use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::pixels::Pixels;
use super::{Refusal, check_size, zeroed};

pub(super) const PNG_MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";
pub(super) const JPEG_MAGIC: &[u8] = b"\xff\xd8\xff";

pub(super) fn decode_png(bytes: &[u8]) -> Result<Pixels, Refusal> {
    const CORRUPT: Refusal = Refusal::CORRUPT_PNG;
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::normalize_to_color8() | png::Transformations::ALPHA);
    // Both may be compressed, and so be far larger than the file.
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(|_| CORRUPT)?.size();
    check_size(width, height)?;
    let mut reader = decoder.read_info().map_err(|_| CORRUPT)?;
    let mut decoded = zeroed(reader.output_buffer_size().ok_or(CORRUPT)?)?;
    let frame = reader.next_frame(&mut decoded).map_err(|_| CORRUPT)?;
    Pixels::from_channels(width, height, frame.color_type.samples(), decoded)
}

pub(super) fn decode_jpeg(bytes: &[u8]) -> Result<Pixels, Refusal> {
    const CORRUPT: Refusal = Refusal::Corrupt("JPEG");
    let options = DecoderOptions::default()
        .set_max_width(u16::MAX.into())
        .set_max_height(u16::MAX.into())
        .jpeg_set_out_colorspace(ColorSpace::RGB);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options);
    decoder.decode_headers().map_err(|_| CORRUPT)?;
    let (width, height) =
        decoder.info().map(|info| (info.width.into(), info.height.into())).ok_or(CORRUPT)?;
    check_size(width, height)?;
    // Stray bytes among the headers are common and harmless, but pixels that are missing are not.
    decoder.set_options(options.set_strict_mode(true));
    let mut decoded = zeroed(3 * width as usize * height as usize)?;
    decoder.decode_into(&mut decoded).map_err(|_| CORRUPT)?;
    Pixels::from_channels(width, height, 3, decoded)
}

/// It is quick rather than small, since a person is waiting for the picture.
pub(super) fn encode_png(pixels: &Pixels) -> Result<Vec<u8>, Refusal> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, pixels.width, pixels.height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header().map_err(|_| Refusal::Failed)?;
    writer.write_image_data(&pixels.bytes).and_then(|()| writer.finish()).map_err(|_| Refusal::Failed)?;
    Ok(file)
}
