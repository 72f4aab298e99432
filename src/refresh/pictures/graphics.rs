//! How a terminal takes pictures, and what it must be sent for a part of one.

use crate::picture::{Cutout, Output, Rendering};
use crate::screen::{Area, CellSize, Encoding, Picture, Projection, Protocol, Rectangle, Rgb};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Graphics {
    pub protocol: Protocol,
    pub cell: CellSize,
    /// How many colours a sixel picture may have.
    pub registers: u32,
    /// The width and height of the largest picture that it takes.
    pub max_size: (u32, u32),
    pub background: Option<Rgb>,
    /// It keeps only 16 pictures, and moves them only when it scrolls up.
    pub is_xterm: bool,
}

impl Graphics {
    /// For a terminal that tells no limits of its own.
    pub(crate) const USUAL_REGISTERS: u32 = 256;
    pub(crate) const USUAL_MAX_SIZE: (u32, u32) = (4096, 4096);

    /// Whether a picture becomes a part of the cells that it is drawn on, so that text takes it away. kitty's are
    /// things of their own, which must be deleted.
    pub(super) fn paints_cells(&self) -> bool {
        self.protocol != Protocol::Kitty
    }

    /// The pixels that a projection has on these tiles, at the terminal's scale.
    pub(super) fn visible(&self, projection: &Projection, tiles: &Rectangle) -> Option<Area> {
        Area::of_tiles(tiles, self.cell).overlap(projection.for_cell(self.cell).target)
    }

    /// From the corner of the first tile to the last pixel that is seen.
    pub(super) fn window(&self, projection: &Projection, tiles: &Rectangle) -> Option<Area> {
        let corner = Area::of_tiles(tiles, self.cell);
        let visible = self.visible(projection, tiles)?;
        Some(Area { width: visible.right() - corner.x, height: visible.bottom() - corner.y, ..corner })
    }

    pub(super) fn takes_size(&self, area: Area) -> bool {
        area.width <= self.max_size.0 && area.height <= self.max_size.1
    }

    /// Whether the picture can show these tiles as it is held.
    pub(super) fn takes_as_it_is(
        &self,
        picture: &Picture,
        projection: &Projection,
        tiles: &Rectangle,
    ) -> bool {
        let Projection { source, target, .. } = projection.for_cell(self.cell);
        let is_unscaled = source.size() == target.size();
        let is_whole =
            source == picture.info.area() && (target.x, target.y) == (0, 0) && *tiles == projection.tiles();
        match (self.protocol, picture.info.encoding) {
            (Protocol::Kitty, Encoding::Png) => {
                is_unscaled && source.overlap(picture.info.area()) == Some(source)
            }
            (Protocol::Sixel, Encoding::Sixel { registers }) => {
                is_whole && is_unscaled && registers <= self.registers
            }
            (Protocol::Iterm, Encoding::Png | Encoding::Jpeg) => is_whole,
            _ => false,
        }
    }

    /// How many bytes the picture takes if it goes as it is held.
    pub(super) fn cost_as_it_is(&self, picture: &Picture) -> usize {
        let held = picture.bytes.as_ref().map_or(0, |bytes| bytes.len());
        if self.protocol == Protocol::Sixel { held } else { held / 3 * 4 }
    }

    /// About how many bytes these tiles take if they are cut out and encoded. How well the picture is packed tells
    /// a plot from a photograph.
    pub(super) fn cost_of_cutout(
        &self,
        picture: &Picture,
        projection: &Projection,
        tiles: &Rectangle,
    ) -> usize {
        /// The bytes for a pixel of a flat colour, and of noise.
        const DENSITIES: (f64, f64) = (0.02, 3.0);
        let growth = if picture.info.encoding == Encoding::Jpeg { 10.0 } else { 1.5 };
        let density = growth * self.cost_as_it_is(picture) as f64 / picture.info.area().pixels() as f64;
        let pixels = self.visible(projection, tiles).map_or(0, Area::pixels);
        (pixels as f64 * density.clamp(DENSITIES.0, DENSITIES.1)) as usize
    }

    /// For a terminal that [paints cells](Self::paints_cells). `None` if no pixel lies on these tiles.
    pub(super) fn rendering(
        &self,
        picture: &Picture,
        projection: &Projection,
        tiles: &Rectangle,
    ) -> Option<Rendering> {
        let mut window = self.window(projection, tiles)?;
        let is_cut_out = !self.takes_as_it_is(picture, projection, tiles);
        let output = if self.protocol == Protocol::Sixel {
            Output::Sixel { registers: self.registers, background: self.background }
        } else {
            // Parts meet without a gap only if they are measured in cells.
            let pixels = window.size();
            window = Area::of_tiles(tiles, self.cell);
            Output::Iterm { cells: is_cut_out.then(|| tiles.size()), pixels }
        };
        let cutout = is_cut_out.then(|| Cutout { projection: projection.for_cell(self.cell), window });
        Some(Rendering { picture: picture.clone(), cutout, output })
    }
}
