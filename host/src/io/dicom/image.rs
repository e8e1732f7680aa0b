//! What one DICOM file says of its frames, without their pixels.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use super::contrast::{self, Contrast};
use super::diffusion::Diffusion;
use super::elements::Elements;
use super::file::File;
use super::header::{Header, groups};
use super::pixels::{self, Pixels};
use super::place::{Place, stated};
use super::polarity::Polarity;
use super::tags::{self, Vendor};
use super::tiles::Tiles;
use super::timing::Timing;
use super::{Fault, codec::Codec};
use crate::array::Kind;

/// The classes of CT and MR images, classic and enhanced.
const IMAGE_CLASSES: [&str; 4] = ["2", "2.1", "4", "4.1"];
/// The pointer of the dimension that counts slices, as it is stored.
const IN_STACK_POSITION: &[u8] = b"\x20\0\x57\x90";
const DIMENSION_POINTER: u32 = 0x0020_9165;

/// One slice of one volume.
#[derive(Clone)]
pub(super) struct Frame {
    /// Its picture in the file, and which tile of that it is.
    pub picture: usize,
    pub tile: Option<usize>,
    /// Its place in its volume, where the file makes sure of that.
    pub slice_number: Option<f64>,
    /// Whether its rows are stored in the opposite order to what its place says.
    pub is_upside_down: bool,
    /// The rows, the columns and the samples of a pixel.
    pub sizes: [usize; 3],
    pub picture_sizes: [usize; 3],
    pub kind: Kind,
    /// The slope and the intercept.
    pub rescale: [f64; 2],
    /// What Philips has multiplied the signal by to get the rescaled values.
    pub gain: Option<f64>,
    pub contrast: Contrast,
    pub place: Place,
    pub timing: Timing,
    pub diffusion: Diffusion,
}

pub(super) struct Image {
    pub path: PathBuf,
    pub series_uid: String,
    pub series_number: String,
    pub description: String,
    /// The same for copies of one image, under any name.
    pub fingerprint: u64,
    /// Empty for a file without pixels. A fault matters only if this series is chosen.
    pub frames: Result<Vec<Frame>, Fault>,
    pub warnings: Vec<&'static str>,
    pub is_lossy: bool,
}

impl Image {
    pub fn of(path: &Path, file: &File) -> Self {
        let (elements, is_whole) = file.elements();
        let header = Header::of(&elements);
        let (mut warnings, mut hasher) = (Vec::new(), DefaultHasher::new());
        let pixels = pixels::element(&header).map(|element| element.value);
        let names = [
            tags::SERIES_UID,
            tags::SOP_INSTANCE,
            tags::INSTANCE_NUMBER,
            tags::POSITION,
        ];
        (names.map(|tag| header.text(tag)), pixels).hash(&mut hasher);
        let class = header.text(tags::SOP_CLASS);
        let class = class.strip_prefix("1.2.840.10008.5.1.4.1.1.");
        let frames = match (pixels, is_whole) {
            (Some(_), _) => frames(file, &elements, &mut warnings),
            // A private syntax need not be made of elements at all.
            (None, false) if matches!(file.codec, Some(Err(_))) => {
                frames(file, &elements, &mut warnings)
            }
            (None, false) => Err(broken()),
            (None, true) => {
                if class.is_some_and(|class| IMAGE_CLASSES.contains(&class)) {
                    warnings.push(
                        "an image without pixels is skipped; if it was cut short, copy it again",
                    );
                }
                Ok(Vec::new())
            }
        };
        if header.text(tags::PHOTOMETRIC) == "MONOCHROME1" {
            warnings.push("it is meant to be shown with its least value white (MONOCHROME1); the values are kept as stored");
        }
        Self {
            path: path.into(),
            series_uid: header.text(tags::SERIES_UID),
            series_number: header.text(tags::SERIES_NUMBER),
            description: header.text(tags::SERIES_DESCRIPTION),
            fingerprint: hasher.finish(),
            frames,
            warnings,
            is_lossy: file.codec == Some(Ok(Codec::LossyJpeg)),
        }
    }
}

fn broken() -> Fault {
    Fault::Damaged("a DICOM element runs past its end".into())
}

fn frames(
    file: &File,
    elements: &Elements,
    warnings: &mut Vec<&'static str>,
) -> Result<Vec<Frame>, Fault> {
    let top = Header::of(elements);
    let pixels = Pixels::of(file, &top)?;
    if top.element(tags::MODALITY_TABLE).is_some() && top.element(tags::SLOPE).is_none() {
        return Err(Fault::Unsupported(
            "its values pass through a modality lookup table, which is not supported; apply it with pydicom's apply_modality_lut".into(),
        ));
    }
    let mut shared = groups(elements).ok_or_else(broken)?;
    for item in top.items(tags::SHARED_GROUPS).ok_or_else(broken)? {
        shared.append(&mut groups(&item).ok_or_else(broken)?);
    }
    let own = top.items(tags::FRAME_GROUPS).ok_or_else(broken)?;
    if !own.is_empty() && own.len() < pixels.frames {
        return Err(Fault::Damaged(
            "it has more frames than it describes".into(),
        ));
    }
    // As in dcm2niix: the dimensions count from the one that numbers the slices, outwards.
    let dimensions = top.items(tags::DIMENSIONS).unwrap_or_default();
    let last = dimensions
        .last()
        .and_then(|item| item.get(DIMENSION_POINTER));
    let is_last_slowest = last.is_none_or(|pointer| pointer.value != IN_STACK_POSITION);

    let mut frames = Vec::new();
    for picture in 0..pixels.frames {
        let holder = own.get(picture).map(|item| top.alone(item));
        let above = own
            .get(picture)
            .map_or(Some(Vec::new()), groups)
            .ok_or_else(broken)?;
        // Philips' private copy has positions that are half a pixel off, so the standard's groups come first.
        let copy = holder.as_ref().unwrap_or(&top).items(tags::PHILIPS_FRAME);
        let copy = copy.unwrap_or_default();
        let header = match holder {
            Some(_) => top.between(&copy, &[]),
            None => top.between(&[], &copy),
        };
        let header = header.between(&shared, &[]).between(&above, &[]);
        let frame = Frame::of(&header, &pixels, picture, is_last_slowest)?;
        let mapping =
            [tags::REAL_WORLD_SLOPE, tags::REAL_WORLD_INTERCEPT].map(|tag| header.number(&[tag]));
        let differs = |(stated, used): (Option<f64>, f64)| {
            stated.is_some_and(|stated| (stated - used).abs() > 1e-4 * stated.abs().max(used.abs()))
        };
        if mapping.into_iter().zip(frame.rescale).any(differs) {
            warnings.push("its real-world value mapping (0040,9096) is not applied; the values are rescaled by slope and intercept alone");
        }
        let [rows, columns, samples] = pixels.sizes;
        match Tiles::of(&top, frame.place, [rows, columns])? {
            None => frames.push(frame),
            Some(_) if pixels.frames > 1 => {
                return Err(Fault::Unsupported(
                    "holds several mosaics, which is not supported; export a file for each, or enhanced DICOM without mosaics".into(),
                ));
            }
            Some(tiles) => {
                warnings.extend(tiles.warning);
                frames.extend(tiles.places.iter().enumerate().map(|(tile, &place)| Frame {
                    tile: Some(tile),
                    slice_number: Some(tile as f64),
                    sizes: [tiles.sizes[0], tiles.sizes[1], samples],
                    place,
                    ..frame.clone()
                }));
            }
        }
    }
    Ok(frames)
}

impl Frame {
    fn of(
        header: &Header,
        pixels: &Pixels,
        picture: usize,
        is_last_slowest: bool,
    ) -> Result<Self, Fault> {
        let (place, polarity) = (Place::of(header)?, Polarity::of(header)?);
        let mut contrast = contrast::of(header);
        if polarity == Polarity::ReversedInTurn {
            contrast[0] = "reversed".into();
        }
        let is_mapped = header.vendor == Vendor::Philips && header.element(tags::SLOPE).is_none();
        let [slope, intercept] = match is_mapped {
            true => [tags::REAL_WORLD_SLOPE, tags::REAL_WORLD_INTERCEPT],
            false => [tags::SLOPE, tags::INTERCEPT],
        };
        let ([slope], [intercept]) = (
            stated(header, slope)?
                .filter(|&slope| slope != [0.0])
                .unwrap_or([1.0]),
            stated(header, intercept)?.unwrap_or([0.0]),
        );
        Ok(Self {
            picture,
            tile: None,
            slice_number: header.number(&[tags::IN_STACK_POSITION]).filter(|_| {
                header.text(tags::STACK) == "1" && header.element(tags::TEMPORAL_INDEX).is_some()
            }),
            is_upside_down: polarity != Polarity::Forward,
            sizes: pixels.sizes,
            picture_sizes: pixels.sizes,
            kind: pixels.kind,
            rescale: [slope, intercept],
            gain: header
                .number(&[tags::PHILIPS_SCALE])
                .map(|scale| scale * slope),
            contrast,
            place,
            timing: Timing::of(header, is_last_slowest),
            diffusion: Diffusion::of(header, &place),
        })
    }
}
