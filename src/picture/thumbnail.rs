//! A small copy of a picture, which is quick enough to be read on the daemon's thread.

use super::Refusal;
use super::pixels::{Pixel, Pixels};
use crate::screen::{Area, Picture, Pos, Projection, Rgb};

/// Half of a small cell is about this many pixels either way.
const REDUCTION: u32 = 6;
/// A small picture may be scaled up, and a large one down.
const SIDES: std::ops::RangeInclusive<u32> = 96..=320;
/// The most pixels that are read for half a cell, either way.
const MAX_SAMPLES: u32 = 3;

pub(crate) struct Thumbnail {
    pixels: Pixels,
    /// The picture's own size.
    original: Area,
}

fn size_for(original: Area) -> (u32, u32) {
    let side = |pixels: u32| (pixels / REDUCTION).clamp(*SIDES.start(), *SIDES.end()).min(pixels);
    (side(original.width), side(original.height))
}

impl Thumbnail {
    pub(super) fn pack(pixels: &Pixels) -> Result<Vec<u8>, Refusal> {
        let (width, height) = size_for(pixels.area());
        Ok(lz4_flex::compress(&pixels.reduced(width, height)?.bytes))
    }

    /// One that is damaged is transparent.
    pub(crate) fn of(picture: &Picture) -> Thumbnail {
        let original = picture.info.area();
        let (width, height) = size_for(original);
        let mut bytes = vec![0; 4 * (width * height) as usize];
        _ = lz4_flex::decompress_into(&picture.thumbnail.bytes(), &mut bytes);
        Thumbnail { pixels: Pixels { width, height, bytes }, original }
    }

    pub(super) fn into_pixels(self) -> Pixels {
        self.pixels
    }

    /// The colours of a tile's upper and lower half; `None` for one that is mostly transparent.
    pub(crate) fn halves(&self, projection: &Projection, tile: Pos) -> [Option<Rgb>; 2] {
        let (width, height) = (u32::from(projection.cell.0), u32::from(projection.cell.1));
        let whole = Area { x: tile.x as u32 * width, y: tile.y as u32 * height, width, height };
        let upper = Area { height: height.div_ceil(2), ..whole };
        let lower = Area { y: whole.y + height / 2, ..upper };
        [upper, lower].map(|half| self.mean(projection, half.overlap(projection.target)?))
    }

    /// `area` lies within the projection's target.
    fn mean(&self, projection: &Projection, area: Area) -> Option<Rgb> {
        let Projection { source, target, .. } = *projection;
        // The thumbnail's column or row for the middle of each part of the area.
        let samples = |offset: u32, length: u32, scale: f64, start: u32, original: u32, reduced: u32| {
            let reduction = f64::from(reduced) / f64::from(original);
            let count = ((f64::from(length) * scale * reduction).ceil() as u32).clamp(1, MAX_SAMPLES);
            (0..count).map(move |index| {
                let middle =
                    f64::from(offset) + f64::from(length) * (f64::from(index) + 0.5) / f64::from(count);
                (((f64::from(start) + middle * scale) * reduction) as u32).min(reduced - 1)
            })
        };
        let across = f64::from(source.width) / f64::from(target.width);
        let down = f64::from(source.height) / f64::from(target.height);
        let Pixels { width, height, .. } = self.pixels;
        let columns = samples(area.x - target.x, area.width, across, source.x, self.original.width, width);
        let rows = samples(area.y - target.y, area.height, down, source.y, self.original.height, height);
        mean_of(rows.flat_map(|y| columns.clone().map(move |x| self.pixels.all()[(y * width + x) as usize])))
    }
}

fn mean_of(pixels: impl Iterator<Item = Pixel>) -> Option<Rgb> {
    let mut sums = [0u32; 3];
    let mut alphas = 0;
    let mut count = 0;
    for pixel in pixels {
        let alpha = u32::from(pixel[3]);
        sums.iter_mut().zip(pixel).for_each(|(sum, level)| *sum += u32::from(level) * alpha);
        alphas += alpha;
        count += 1;
    }
    (2 * alphas > 255 * count).then(|| {
        let [r, g, b] = sums.map(|sum| (sum / alphas) as u8);
        Rgb(r, g, b)
    })
}
