//! What the pages of a stack mean, as tifffile, ImageJ and MetaMorph note it in the first one.

use serde_json::{Value, json};
use tiff::tags::Tag;

use super::directories::Page;
use super::layout::Layout;
use super::ome;
use super::series::{Series, are_alike};
use crate::array::count;
use crate::words::{key_of, value_of};
use crate::{Axis, Geometry};

/// The letters of tifffile and OME. Of two for one axis, the first is written.
const LETTERS: [(char, Axis); 7] = [
    ('X', Axis::X),
    ('Y', Axis::Y),
    ('Z', Axis::Z),
    ('Z', Axis::Slice),
    ('T', Axis::Frame),
    ('S', Axis::Channel),
    ('C', Axis::Channel),
];
const UNKNOWN_LETTER: char = 'Q';
const OTHER_PLANES: &str =
    "its description names more planes or fewer than it has; those that it has are read as z";
/// MetaMorph's tag, with an entry for each plane.
const STK_PLANES: Tag = Tag::Unknown(33629);
/// Tags in which microscopes keep their axes.
const UNREAD_AXES: [(u16, &str); 2] = [(34412, "LSM"), (34361, "FluoView")];

/// The series that tifffile began on the first of `pages`.
pub(super) fn shaped(pages: &[Page]) -> Option<Series> {
    let (first, layout) = (pages[0], Layout::of(pages[0]));
    let text = first.description(|text| text.starts_with(b"{") || text.starts_with(b"shape=("))?;
    let noted: Value = match text.strip_prefix("shape=(") {
        Some(old) => serde_json::from_str(&format!(
            "{{\"shape\": [{}]}}",
            old.trim_end_matches([',', ')'])
        )),
        None => serde_json::from_str(&text),
    }
    .ok()?;
    let shape: Vec<usize> = serde_json::from_value(noted["shape"].clone()).ok()?;
    // A program that turns or crops a picture may keep its note.
    let long =
        |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&length| length != 1));
    long(&shape)
        .ends_with(&long(&layout.shape()))
        .then_some(())?;
    let planes = count(&shape)?.checked_div(count(&layout.shape())?)?;
    let own = pages.get(..planes).filter(|_| noted["truncated"] != true);
    let own = own.unwrap_or(&pages[..1]);
    let mut series = (planes > 0 && are_alike(own)).then(|| Series::stack(own))?;
    if !series.adopt(vec![('Z', planes)], first) {
        series.warnings.push(OTHER_PLANES.into());
        return (pages.len() == 1).then_some(series);
    }
    series.whole = Some((shape, noted["axes"].as_str().unwrap_or("").into()));
    series.name = noted["name"].as_str().unwrap_or("").into();
    series.geometry = spacing(first, noted["unit"].as_str(), noted["spacing"].as_f64());
    Some(series)
}

/// Pages that are alike, if ImageJ has described them.
pub(super) fn imagej(pages: &[Page]) -> Option<Series> {
    let text = pages[0]
        .description(|text| text.starts_with(b"ImageJ=") || text.starts_with(b"SCIFIO="))?;
    let field = |key| text.lines().find_map(|line| line.strip_prefix(key));
    let length = |key| field(key).and_then(|n| n.trim().parse().ok()).unwrap_or(1);
    let keys = [('T', "frames="), ('Z', "slices="), ('C', "channels=")];
    let order = field("order=")
        .filter(|order| order.len() == 3)
        .unwrap_or("czt");
    let letters = order
        .chars()
        .rev()
        .map(|letter| letter.to_ascii_uppercase());
    let axis = |letter| Some((letter, length(value_of(&keys, letter)?)));
    let mut axes = Vec::from_iter(letters.filter_map(axis));
    if axes.iter().all(|axis| axis.1 == 1) {
        axes = vec![('Z', length("images="))];
    }
    let mut series = Series::stack(pages);
    if !series.adopt(axes.clone(), pages[0]) {
        // Some writers count the colours of a pixel as channels.
        axes.retain(|&axis| axis != ('C', series.layout.samples));
        // Pages that were appended are not counted.
        let counts = axes.iter().any(|axis| axis.1 > 1);
        if !series.adopt(axes, pages[0]) && counts {
            series.warnings.push(OTHER_PLANES.into());
        }
    }
    series.keeps_indices = true;
    let depth = field("spacing=").and_then(|step| step.parse().ok());
    series.geometry = spacing(pages[0], field("unit="), depth);
    if field("cf=").is_some() {
        series.warnings.push("its numbers are read as stored, without ImageJ's calibration; to keep that, save it in 32 bits".into());
    }
    Some(series)
}

/// Pages that are alike, and have no description that is understood.
pub(super) fn undescribed(pages: &[Page]) -> Series {
    let (first, mut series) = (pages[0], Series::stack(pages));
    // An entry is a fraction, and so two numbers.
    let planes = first.numbers(STK_PLANES).len() / 2;
    let unread = match UNREAD_AXES
        .iter()
        .find(|own| first.has(Tag::Unknown(own.0)))
    {
        _ if planes > 1 && !series.adopt(vec![('Z', planes)], first) => Some("MetaMorph"),
        _ if pages.len() == 1 => None,
        None => first.description(ome::is_description).map(|_| "OME"),
        found => found.map(|own| own.1),
    };
    series.warnings.extend(unread.map(|writer| {
        format!("its {writer} header gives no axes that can be read, so its pages are taken as z; save it as one OME-TIFF")
    }));
    series
}

/// Without a unit in the description, a resolution is only a size to print at.
fn spacing(page: Page, unit: Option<&str>, depth: Option<f64>) -> Option<Geometry> {
    let unit = millimetres(unit?)?;
    let [x, y] = [Tag::XResolution, Tag::YResolution].map(|tag| {
        match Vec::from_iter(page.numbers(tag).take(2))[..] {
            [pixels, units] if pixels > 0 => units as f64 / pixels as f64,
            _ => 1.0,
        }
    });
    Some(Geometry::from_spacing(
        [x, y, depth.unwrap_or(1.0)].map(|step| step * unit),
    ))
}

pub(super) fn names(letters: impl Iterator<Item = char>) -> Option<Vec<Axis>> {
    let mut names = Vec::new();
    for letter in letters {
        let name = value_of(&LETTERS, letter)?;
        (!names.contains(&name)).then(|| names.push(name))?;
    }
    Some(names)
}

pub(super) fn millimetres(unit: &str) -> Option<f64> {
    Some(match unit.trim() {
        "nm" => 1e-6,
        "um" | "µm" | "\\u00B5m" | "micron" | "microns" => 1e-3,
        "mm" => 1.0,
        "cm" => 10.0,
        "m" | "meter" => 1e3,
        _ => return None,
    })
}

/// The note by which tifffile restores a shape. `depth` is the step between pages in centimetres.
pub(super) fn note(shape: &[usize], names: Option<Vec<Axis>>, depth: Option<f64>) -> String {
    let mut note = json!({ "shape": shape });
    if let Some(names) = names {
        let letter = |name| key_of(&LETTERS, name).unwrap_or(UNKNOWN_LETTER);
        note["axes"] = String::from_iter(names.into_iter().map(letter)).into();
    }
    if let Some(depth) = depth {
        (note["unit"], note["spacing"]) = ("cm".into(), depth.into());
    }
    note.to_string()
}
