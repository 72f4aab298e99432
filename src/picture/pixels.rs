//! A decoded picture, and cutting and scaling it.

use fast_image_resize::images::{Image, ImageRef};
use fast_image_resize::{FilterType, PixelType, ResizeAlg, ResizeOptions, Resizer};

use super::{Refusal, check_size, file, sixel, zeroed};
use crate::screen::{Area, Encoding, Picture, Rgb};

/// Red, green, blue, and an alpha by which the others are not multiplied.
pub(super) type Pixel = [u8; 4];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pixels {
    pub width: u32,
    pub height: u32,
    /// A [`Pixel`] after another, in rows from the top.
    pub bytes: Vec<u8>,
}

impl Pixels {
    pub(super) fn transparent(width: u32, height: u32) -> Result<Pixels, Refusal> {
        check_size(width, height)?;
        Ok(Pixels { width, height, bytes: zeroed(4 * width as usize * height as usize)? })
    }

    /// `bytes` has 2 channels for grey and alpha, 3 for RGB, or 4, and is just long enough.
    pub(super) fn from_channels(
        width: u32,
        height: u32,
        channels: usize,
        bytes: Vec<u8>,
    ) -> Result<Pixels, Refusal> {
        if channels == 4 {
            return Ok(Pixels { width, height, bytes });
        }
        let mut pixels = Pixels::transparent(width, height)?;
        let places = pixels.all_mut().iter_mut();
        if channels == 3 {
            places.zip(bytes.as_chunks().0).for_each(|(place, &[r, g, b])| *place = [r, g, b, u8::MAX]);
        } else {
            places.zip(bytes.as_chunks().0).for_each(|(place, &[grey, a])| *place = [grey, grey, grey, a]);
        }
        Ok(pixels)
    }

    /// Decodes what an album holds. That may have come from a dump, so it is checked again.
    pub(super) fn of(picture: &Picture) -> Result<Pixels, Refusal> {
        let bytes = picture.bytes.as_ref().ok_or(Refusal::Empty)?.bytes();
        let pixels = match picture.info.encoding {
            Encoding::Png => file::decode_png(&bytes)?,
            Encoding::Jpeg => file::decode_jpeg(&bytes)?,
            Encoding::Sixel { .. } => sixel::Sixel::read(&bytes)?.decode()?,
        };
        if pixels.area() == picture.info.area() { Ok(pixels) } else { Err(Refusal::Failed) }
    }

    pub(super) fn area(&self) -> Area {
        Area::sized(self.width, self.height)
    }

    pub(super) fn all(&self) -> &[Pixel] {
        self.bytes.as_chunks().0
    }

    fn all_mut(&mut self) -> &mut [Pixel] {
        self.bytes.as_chunks_mut().0
    }

    pub(super) fn is_opaque(&self) -> bool {
        self.all().iter().fold(u8::MAX, |least, pixel| least & pixel[3]) == u8::MAX
    }

    /// Copies an area of `other`, which lies within it, to `(x, y)` here, where it fits.
    pub(super) fn copy_from(&mut self, (x, y): (u32, u32), other: &Pixels, area: Area) {
        let length = area.width as usize;
        for row in 0..area.height {
            let from = ((area.y + row) * other.width + area.x) as usize;
            let to = ((y + row) * self.width + x) as usize;
            self.all_mut()[to..to + length].copy_from_slice(&other.all()[from..from + length]);
        }
    }

    /// Scales the part from `corner` on that is `extent` large. Both may fall between pixels.
    fn resample(
        &self,
        corner: (f64, f64),
        extent: (f64, f64),
        size: (u32, u32),
        filter: FilterType,
    ) -> Result<Pixels, Refusal> {
        let mut scaled = Pixels::transparent(size.0, size.1)?;
        let width = extent.0.min(f64::from(self.width) - corner.0);
        let height = extent.1.min(f64::from(self.height) - corner.1);
        let options = ResizeOptions::new()
            .resize_alg(ResizeAlg::Convolution(filter))
            .use_alpha(!self.is_opaque())
            .crop(corner.0, corner.1, width, height);
        let from = ImageRef::new(self.width, self.height, &self.bytes, PixelType::U8x4)
            .map_err(|_| Refusal::Failed)?;
        let mut to = Image::from_slice_u8(size.0, size.1, &mut scaled.bytes, PixelType::U8x4)
            .map_err(|_| Refusal::Failed)?;
        Resizer::new().resize(&from, &mut to, &options).map_err(|_| Refusal::Failed)?;
        Ok(scaled)
    }

    /// Each new pixel is the mean of those that it stands for.
    pub(super) fn reduced(&self, width: u32, height: u32) -> Result<Pixels, Refusal> {
        self.resample((0.0, 0.0), (self.width.into(), self.height.into()), (width, height), FilterType::Box)
    }

    /// What is seen through `window` when the area `source` is scaled to fill `target`. The rest is transparent.
    pub(super) fn project(&self, source: Area, target: Area, window: Area) -> Result<Pixels, Refusal> {
        let mut seen = Pixels::transparent(window.width, window.height)?;
        let is_within = source.overlap(self.area()) == Some(source);
        let part = target.overlap(window).filter(|_| is_within).ok_or(Refusal::Empty)?;
        let place = (part.x - window.x, part.y - window.y);
        let (left, top) = (part.x - target.x, part.y - target.y);
        if source.size() == target.size() {
            seen.copy_from(place, self, Area { x: source.x + left, y: source.y + top, ..part });
            return Ok(seen);
        }
        let across = |pixels: u32| f64::from(pixels) * f64::from(source.width) / f64::from(target.width);
        let down = |pixels: u32| f64::from(pixels) * f64::from(source.height) / f64::from(target.height);
        let corner = (f64::from(source.x) + across(left), f64::from(source.y) + down(top));
        let scaled = self.resample(
            corner,
            (across(part.width), down(part.height)),
            part.size(),
            FilterType::Bilinear,
        )?;
        seen.copy_from(place, &scaled, scaled.area());
        Ok(seen)
    }

    /// Makes what is partly transparent opaque, as it would look over `background`.
    pub(super) fn flatten(&mut self, Rgb(r, g, b): Rgb) {
        for pixel in self.all_mut().iter_mut().filter(|pixel| !matches!(pixel[3], 0 | u8::MAX)) {
            let alpha = u16::from(pixel[3]);
            let mix = |over: u8, under: u8| {
                ((u16::from(over) * alpha + u16::from(under) * (255 - alpha)) / 255) as u8
            };
            *pixel = [mix(pixel[0], r), mix(pixel[1], g), mix(pixel[2], b), u8::MAX];
        }
    }
}
