//! The images that the XML of an OME-TIFF describes.

use std::collections::HashSet;

use roxmltree::{Document, Node};

use super::description::millimetres;
use super::directories::Page;
use super::layout::Layout;
use super::series::{Series, are_alike};
use crate::Geometry;

pub(super) fn is_description(text: &[u8]) -> bool {
    text.trim_ascii_start().starts_with(b"<")
        && text
            .windows(6)
            .any(|word| word == b"Pixels" || word == b"Binary")
}

/// Those that have planes in this file.
pub(super) fn list(pages: &[Page]) -> Vec<Series> {
    let text = pages[0].description(is_description).unwrap_or_default();
    let Ok(document) = Document::parse(&text) else {
        return Vec::new();
    };
    let mut taken = HashSet::new();
    let images = document
        .descendants()
        .filter(|node| node.has_tag_name("Pixels"));
    let mut all = Vec::from_iter(images.filter_map(|pixels| image(pixels, pages, &mut taken)));
    if document
        .descendants()
        .any(|node| node.has_tag_name("Modulo"))
    {
        for series in &mut all {
            series
                .warnings
                .push("OME's further axes (Modulo) stay folded into z, frames or channels".into());
        }
    }
    all
}

fn children<'a>(node: Node<'a, 'a>, name: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children()
        .filter(move |child| child.has_tag_name(name))
}

fn number(node: Node, name: &str) -> Option<usize> {
    node.attribute(name)?.trim().parse().ok()
}

/// Whether the planes of a `TiffData` are in this file. Without a UUID of its own, it is the first one named.
fn is_here(data: Node) -> bool {
    let root = data.document().root_element();
    let first = || {
        root.descendants()
            .find(|node| node.has_tag_name("UUID"))?
            .text()
    };
    let file = children(data, "UUID").next().and_then(|uuid| uuid.text());
    file.is_none_or(|file| Some(file) == root.attribute("UUID").or_else(first))
}

/// `taken` has the pages of earlier images.
fn image(pixels: Node, pages: &[Page], taken: &mut HashSet<usize>) -> Option<Series> {
    let mut runs = Vec::from_iter(children(pixels, "TiffData"));
    let is_split = !runs.iter().all(|&run| is_here(run));
    if runs.is_empty() {
        runs.push(pixels);
    }
    runs.retain(|&run| is_here(run));
    let start = |run| number(run, "IFD").unwrap_or(0);
    let samples = Layout::of(*pages.get(start(*runs.first()?))?).samples;
    let order = pixels
        .attribute("DimensionOrder")
        .unwrap_or("XYZCT")
        .chars();
    let length = |letter| match number(pixels, &format!("Size{letter}")).unwrap_or(1) {
        // The colours of a pixel count among the channels.
        length if letter == 'C' => length.div_ceil(samples.max(1)),
        length => length,
    };
    let letters = order.rev().filter(|letter| "TZC".contains(*letter));
    let axes = Vec::from_iter(letters.map(|letter| (letter, length(letter))));
    let planes = axes
        .iter()
        .try_fold(1usize, |planes, axis| planes.checked_mul(axis.1))?;

    let mut found = Vec::new();
    for run in runs {
        let first = axes.iter().try_fold(0usize, |plane, (letter, length)| {
            let index = number(run, &format!("First{letter}")).unwrap_or(0);
            (index < *length).then(|| plane * length + index)
        });
        let stated = number(run, "PlaneCount").or(number(run, "NumPlanes"));
        let count = stated
            .or(number(run, "IFD").map(|_| 1))
            .filter(|&count| count > 0);
        let pairs = (first.unwrap_or(planes)..planes).zip(start(run)..pages.len());
        found.extend(
            pairs
                .take(count.unwrap_or(planes))
                .filter(|pair| taken.insert(pair.1)),
        );
    }
    let order = crate::array::sorted(0..found.len(), |at| found[at].0);
    let own = Vec::from_iter(order.iter().map(|&at| pages[found[at].1]));
    let mut series = (!own.is_empty() && are_alike(&own)).then(|| Series::stack(&own))?;
    if order.iter().map(|&at| found[at].0).eq(0..planes) {
        series.axes = axes;
    } else {
        let others = if is_split {
            "in other files"
        } else {
            "missing"
        };
        series.warnings.push(format!(
            "it has {} of the {planes} planes that its OME header names, which are read as z; the others are {others}",
            own.len()
        ));
    }

    let size = |letter| {
        let unit = pixels.attribute(&*format!("PhysicalSize{letter}Unit"));
        let size: f64 = pixels
            .attribute(&*format!("PhysicalSize{letter}"))?
            .parse()
            .ok()?;
        Some(size * millimetres(unit.unwrap_or("µm"))?)
    };
    let spacing = |(x, y)| Geometry::from_spacing([x, y, size('Z').unwrap_or(x)]);
    series.geometry = size('X').zip(size('Y')).map(spacing);
    series.name = pixels
        .parent()?
        .attribute("Name")
        .unwrap_or_default()
        .into();
    Some(series)
}
