//! The pictures that a watcher has been sent.

use std::collections::{BTreeSet, VecDeque};

use scrmux_proto::{Line, Reply};

use crate::daemon::common::{blocking, memory};
use crate::picture::WebPicture;
use crate::screen::{Album, Picture, PictureId};

/// A larger picture is scaled down.
const MAX_FILE: usize = 4 << 20;
/// What a watcher is asked to keep, besides the pictures of one message. A browser holds them decoded.
const MAX_KEPT_PIXELS: u64 = 32 << 20;
const MAX_KEPT: usize = 256;

/// Each with its pixels, the one that was needed longest ago first.
#[derive(Default)]
pub(super) struct SentPictures(VecDeque<(PictureId, u64)>);

/// A picture that a watcher is about to need.
pub(super) struct Delivery {
    picture: Picture,
    forget: Vec<String>,
}

fn lines_of(reply: &Reply) -> Vec<&Line> {
    match reply {
        Reply::Update(update) => update.panes.iter().flat_map(|pane| &pane.rows).collect(),
        Reply::History(history) => history.rows.iter().collect(),
        _ => Vec::new(),
    }
}

impl SentPictures {
    /// What must go before `reply`, which from now on counts as sent.
    pub(super) fn deliveries_for(&mut self, reply: &Reply, albums: impl Fn() -> Vec<Album>) -> Vec<Delivery> {
        let parts = lines_of(reply).into_iter().flat_map(|line| &line.pictures);
        let needed: BTreeSet<PictureId> = parts.filter_map(|part| part.picture.parse().ok()).collect();
        if needed.is_empty() {
            return Vec::new();
        }
        let albums = albums();
        let mut deliveries = Vec::new();
        for &id in &needed {
            let known =
                self.0.iter().position(|&(sent, _)| sent == id).and_then(|index| self.0.remove(index));
            if let Some(known) = known {
                self.0.push_back(known);
            } else if let Some(picture) = albums.iter().find_map(|album| album.get(id)) {
                self.0.push_back((id, picture.info.area().pixels()));
                deliveries.push(Delivery { picture: picture.clone(), forget: Vec::new() });
            }
        }
        if let Some(first) = deliveries.first_mut() {
            let mut pixels: u64 = self.0.iter().map(|(_, pixels)| pixels).sum();
            while (pixels > MAX_KEPT_PIXELS || self.0.len() > MAX_KEPT)
                && let Some((id, own)) = self.0.pop_front_if(|(id, _)| !needed.contains(id))
            {
                pixels -= own;
                first.forget.push(id.to_string());
            }
        }
        deliveries
    }
}

impl Delivery {
    /// It has no bytes if it could not be made.
    pub(super) async fn encode(self) -> Reply {
        let Delivery { picture, forget } = self;
        let message = scrmux_proto::Picture::default().id(picture.info.id.to_string()).forget(forget);
        let work = move || {
            memory::check_room(16 * picture.info.area().pixels() as usize).ok()?;
            WebPicture::of(&picture, MAX_FILE).ok()
        };
        let file = blocking::run(work).await.ok().flatten();
        memory::note_freed();
        Reply::Picture(match file {
            Some(file) => message.media_type(file.media_type).bytes(file.bytes),
            None => message,
        })
    }
}
