use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use miniz_oxide::deflate::compress_to_vec_zlib;

use super::pixels::Pixels;
use super::*;
use crate::screen::{Area, Encoding, Picture, Pos, Projection, Rgb};
use crate::testing::pictures::{BLUE, RED, png, raw};

const FILE: Content = Content::File { is_deflated: false };

fn decode(content: Content, data: &[u8]) -> Result<Picture, Refusal> {
    let data = if content == Content::Sixel { data.to_vec() } else { BASE64_STANDARD.encode(data).into() };
    Intake { content, data: vec![data.into()] }.decode().map(|decoded| decoded.picture)
}

fn size_of(content: Content, data: impl AsRef<[u8]>) -> Result<(u32, u32), Refusal> {
    decode(content, data.as_ref()).map(|picture| picture.info.area().size())
}

fn halves(x: u32, _: u32) -> [u8; 3] {
    if x < 8 { RED } else { BLUE }
}

#[test]
fn a_sixel_picture_is_as_large_as_it_says_or_as_it_paints() {
    let cases = [
        ("q~~@", Ok((3, 6))),
        ("q@-!5B???--", Ok((5, 8))),
        ("0;1q\"1;1;20;10#1;2;100;0;0~", Ok((20, 10))),
        ("q\"1;1;2;2!1 0~", Ok((10, 6))),
        ("q!10000~", Ok((10_000, 6))),
        ("q!10001~", Err(Refusal::TooLarge)),
        ("q~!99999999999?", Err(Refusal::TooLarge)),
        ("q\"1;1;6000;6000~", Err(Refusal::TooLarge)),
        ("q???", Err(Refusal::Empty)),
        ("q~!5", Err(Refusal::Corrupt("sixel"))),
        (&format!("q{}", "!9999~$".repeat(65)), Err(Refusal::Corrupt("sixel"))),
    ];
    for (body, size) in cases {
        assert_eq!(size_of(Content::Sixel, body), size, "{body:.40}");
    }
}

#[test]
fn sixels_reach_a_terminal_in_one_plain_form_wherever_they_came_from() {
    let mut picture = decode(Content::Sixel, b"7q\"2;1#3;2;0;0;100~~--").unwrap();
    assert_eq!(picture.info.encoding, Encoding::Sixel { registers: 4 });
    picture.bytes = Some("q#3;2;0;0;100~\u{9c}\x1b\x07~".as_bytes().to_vec().into());
    let rendering =
        Rendering { picture, cutout: None, output: Output::Sixel { registers: 16, background: None } };
    assert_eq!(
        Splicer::default().splice(b"<>", &[(1, rendering)]),
        b"<\x1bP0;0q\"1;1;2;6#3;2;0;0;100~~\x1b\\>"
    );
}

#[test]
fn a_small_file_that_unpacks_to_a_huge_one_is_refused() {
    let claiming = |width: u32, height: u32| {
        let mut file = png(1, 1, halves);
        file[16..24].copy_from_slice(&[width.to_be_bytes(), height.to_be_bytes()].concat());
        let checksum = crc32fast::hash(&file[12..29]);
        file[29..33].copy_from_slice(&checksum.to_be_bytes());
        file
    };
    assert_eq!(size_of(FILE, claiming(10_001, 1)), Err(Refusal::TooLarge));
    assert_eq!(size_of(FILE, claiming(8192, 4097)), Err(Refusal::TooLarge));
    assert_eq!(size_of(FILE, claiming(50, 50)), Err(Refusal::Corrupt("PNG")));
    let zeros = compress_to_vec_zlib(&vec![0; 17 << 20], 1);
    let deflated = Content::Raw { width: 2, height: 2, channels: 4, is_deflated: true };
    assert_eq!(size_of(deflated, &zeros), Err(Refusal::TooMuchData));
    assert_eq!(size_of(Content::File { is_deflated: true }, &zeros), Err(Refusal::TooLarge));
    assert_eq!(size_of(deflated, compress_to_vec_zlib(&[0; 15], 1)), Err(Refusal::CutShort));
    assert_eq!(size_of(deflated, compress_to_vec_zlib(&[0; 16], 1)), Ok((2, 2)));
}

#[test]
fn files_of_each_kind_give_their_colours_and_none_that_is_cut_does() {
    let files: [(&[u8], [u8; 3]); 3] = [
        (&png(16, 16, halves), RED),
        (include_bytes!("../../tests/fixtures/pictures/halves.jpg"), RED),
        (include_bytes!("../../tests/fixtures/pictures/grey.jpg"), [128; 3]),
    ];
    for (file, color) in files {
        let corner = Pixels::of(&decode(FILE, file).unwrap()).unwrap().all()[0];
        assert!(corner.iter().zip(color).all(|(got, wanted)| got.abs_diff(wanted) < 8), "{corner:?}");
        assert!(matches!(size_of(FILE, &file[..file.len() * 2 / 3]), Err(Refusal::Corrupt(_))));
    }
    assert_eq!(size_of(FILE, "GIF89a"), Err(Refusal::UnknownFormat));
}

#[test]
fn raw_pixels_in_chunks_that_are_each_padded_are_the_same_picture() {
    let content = Content::Raw { width: 16, height: 2, channels: 3, is_deflated: false };
    let pixels = raw(16, 2, halves);
    let chunks = pixels.chunks(7).map(|chunk| BASE64_STANDARD.encode(chunk).into_bytes().into());
    let picture = Intake { content, data: chunks.collect() }.decode().unwrap().picture;
    assert_eq!(picture.info, decode(content, &pixels).unwrap().info);
    assert_eq!(Pixels::of(&picture).unwrap().all()[7..9], [[255, 0, 0, 255], [0, 0, 255, 255]]);
}

#[test]
fn a_projection_crops_scales_and_leaves_the_rest_transparent() {
    let picture = decode(FILE, &png(16, 16, halves)).unwrap();
    let source = Area { x: 4, y: 0, width: 8, height: 16 };
    let target = Area { x: 0, y: 0, width: 32, height: 8 };
    let seen = Pixels::of(&picture)
        .unwrap()
        .project(source, target, Area { x: 8, y: 7, width: 32, height: 2 })
        .unwrap();
    assert_eq!(
        [0, 20, 24, 32].map(|index| seen.all()[index]),
        [[255, 0, 0, 255], [0, 0, 255, 255], [0; 4], [0; 4]]
    );

    let projection = Projection { picture: picture.info.id, source, target, cell: (8, 16) };
    let upper = |x: usize| Thumbnail::of(&picture).halves(&projection, Pos { x, y: 0 });
    assert_eq!([0, 3, 4].map(upper), [[Some(Rgb(255, 0, 0)), None], [Some(Rgb(0, 0, 255)), None], [None; 2]]);
}

#[test]
fn no_new_line_follows_the_last_sixel() {
    let picture = decode(Content::Sixel, format!("q#0~{}#1;2;0;0;0-", "-".repeat(50)).as_bytes()).unwrap();
    assert!(picture.bytes.unwrap().bytes().ends_with(b"#0~#1;2;0;0;0"));
}
