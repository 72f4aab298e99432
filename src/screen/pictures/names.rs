//! The ids by which a program calls its pictures in kitty's protocol.

use serde::{Deserialize, Serialize};

use super::{PictureId, Projection};
use crate::screen::Pos;

/// Past these the oldest goes.
const MAX_IMAGES: usize = 1024;
const MAX_VIRTUAL_PLACEMENTS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Image {
    pub id: u32,
    /// Several may have one number, which then stands for the newest. 0 is none.
    pub number: u32,
    pub picture: PictureId,
    /// What placeholders show, by the id of the placement.
    virtual_placements: Vec<(u32, Projection)>,
}

impl Image {
    /// With an `id` of 0, any will do.
    pub(crate) fn virtual_placement(&self, id: u32) -> Option<Projection> {
        let found = self.virtual_placements.iter().rfind(|(own, _)| id == 0 || *own == id);
        found.map(|&(_, projection)| projection)
    }

    pub(crate) fn add_virtual_placement(&mut self, id: u32, projection: Projection) {
        let placements = &mut self.virtual_placements;
        placements.retain(|(own, _)| *own != id);
        placements.push((id, projection));
        placements.drain(..placements.len().saturating_sub(MAX_VIRTUAL_PLACEMENTS));
    }

    /// An `id` of 0 stands for all.
    pub(crate) fn remove_virtual_placements(&mut self, id: u32) {
        self.virtual_placements.retain(|(own, _)| id != 0 && *own != id);
    }
}

/// The placeholder that was printed last, which may yet get marks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct OpenPlaceholder {
    pub pos: Pos,
    /// The numbers that its marks stand for.
    pub marks: Vec<u16>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Names {
    /// Oldest first.
    images: Vec<Image>,
    /// How many placements have been made.
    serial: u32,
    pub placeholder: Option<OpenPlaceholder>,
}

impl Names {
    pub(crate) fn images(&self) -> &[Image] {
        &self.images
    }

    pub(crate) fn images_mut(&mut self) -> &mut [Image] {
        &mut self.images
    }

    pub(crate) fn by_id(&self, id: u32) -> Option<&Image> {
        self.images.iter().rfind(|image| image.id == id)
    }

    pub(crate) fn by_number(&self, number: u32) -> Option<&Image> {
        self.images.iter().rfind(|image| number != 0 && image.number == number)
    }

    /// The lowest that is not in use.
    pub(crate) fn free_id(&self) -> u32 {
        let mut ids: Vec<u32> = self.images.iter().map(|image| image.id).collect();
        ids.sort_unstable();
        ids.into_iter().fold(1, |free, id| free + u32::from(id == free))
    }

    pub(crate) fn add(&mut self, id: u32, number: u32, picture: PictureId) {
        self.retain(|image| image.id != id);
        self.images.push(Image { id, number, picture, virtual_placements: Vec::new() });
        self.images.drain(..self.images.len().saturating_sub(MAX_IMAGES));
    }

    pub(crate) fn retain(&mut self, keep: impl FnMut(&Image) -> bool) {
        self.images.retain(keep);
    }

    pub(crate) fn next_serial(&mut self) -> u32 {
        self.serial = self.serial.wrapping_add(1);
        self.serial
    }

    pub(super) fn is_sound(&self) -> bool {
        let mut placements = self.images.iter().flat_map(|image| &image.virtual_placements);
        self.images.len() <= MAX_IMAGES && placements.all(|(_, projection)| projection.is_sound())
    }
}
