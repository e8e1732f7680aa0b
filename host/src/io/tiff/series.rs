//! Which pages belong together, and what their axes are.

use std::collections::{HashMap, HashSet};

use super::description::{imagej, shaped, undescribed};
use super::directories::Page;
use super::layout::Layout;
use super::ome;
use crate::array::count;
use crate::io::choice::{self, Entry};
use crate::io::source::Source;
use crate::{Geometry, Result};

/// The name of all pages as one stack.
const ALL: &str = "all";

pub(super) struct Series {
    pub name: String,
    /// Where the directory of each page is.
    pub pages: Vec<usize>,
    pub layout: Layout,
    is_secondary: bool,
    /// The axes that the planes run through, slowest first.
    pub axes: Vec<(char, usize)>,
    /// From tifffile: the whole shape in the file's order, and its letters if it has any.
    pub whole: Option<(Vec<usize>, String)>,
    /// Where the pixels of all planes are, if only the first has a page.
    pub block: Option<usize>,
    /// Whether a palette is only a way to show the numbers, as it is to ImageJ.
    pub keeps_indices: bool,
    pub geometry: Option<Geometry>,
    pub warnings: Vec<String>,
}

impl Series {
    /// Pages, of which there must be some, as a volume.
    pub fn stack(pages: &[Page]) -> Self {
        Self {
            name: String::new(),
            pages: pages.iter().map(|page| page.start).collect(),
            layout: Layout::of(pages[0]),
            is_secondary: pages[0].is_secondary(),
            axes: vec![('Z', pages.len())],
            whole: None,
            block: None,
            keeps_indices: false,
            geometry: None,
            warnings: Vec::new(),
        }
    }

    pub fn planes(&self) -> usize {
        count(&Vec::from_iter(self.axes.iter().map(|axis| axis.1))).unwrap_or(usize::MAX)
    }

    /// Takes these axes if it has their planes: as pages, or behind `first`, its only one. A page cut
    /// from a stack keeps its description, but has no room for the others.
    pub fn adopt(&mut self, axes: Vec<(char, usize)>, first: Page) -> bool {
        let own = std::mem::replace(&mut self.axes, axes);
        let planes = self.planes();
        if self.pages.len() == 1 && planes > 1 {
            self.block = first.block(planes.saturating_mul(self.layout.bytes()));
        }
        let fits = planes == self.pages.len() || self.block.is_some();
        if !fits {
            self.axes = own;
        }
        fits
    }

    /// The length and the letter of each axis, with the samples of a pixel last unless tifffile noted the shape.
    pub fn shape(&self) -> (Vec<usize>, String) {
        let Layout {
            height,
            width,
            samples,
            ..
        } = self.layout;
        let mut axes = Vec::from_iter(self.axes.iter().copied().filter(|axis| axis.1 > 1));
        axes.extend([('Y', height), ('X', width)]);
        axes.extend((samples > 1).then_some(('S', samples)));
        let (letters, shape): (String, Vec<_>) = axes.into_iter().unzip();
        match &self.whole {
            Some((noted, own))
                if *noted != shape || self.layout.is_planar || own.len() == shape.len() =>
            {
                (noted.clone(), own.clone())
            }
            _ => (shape, letters),
        }
    }
}

pub(super) fn are_alike(pages: &[Page]) -> bool {
    pages
        .iter()
        .all(|&page| Layout::of(page) == Layout::of(pages[0]))
}

/// Those that are described, and then the other pages by their layout.
fn list(pages: &[Page]) -> Vec<Series> {
    let (mut all, mut rest) = (Vec::new(), pages);
    while !rest.is_empty() {
        let series = shaped(rest);
        rest = &rest[series.as_ref().map_or(1, |series| series.pages.len())..];
        all.extend(series);
    }
    if all.is_empty() {
        all = ome::list(pages);
    }
    let described = all.iter().flat_map(|series| series.pages.iter().copied());
    let described: HashSet<_> = described.collect();
    let (mut groups, mut places) = (Vec::<Vec<Page>>::new(), HashMap::new());
    for &page in pages.iter().filter(|page| !described.contains(&page.start)) {
        let place = *places
            .entry((Layout::of(page), page.is_secondary()))
            .or_insert(groups.len());
        groups.resize(groups.len().max(place + 1), Vec::new());
        groups[place].push(page);
    }
    all.extend(
        groups
            .iter()
            .map(|pages| imagej(pages).unwrap_or_else(|| undescribed(pages))),
    );
    all
}

/// The series that was asked for by its name or its number, or the only one.
pub(super) fn choose(source: &Source, pages: &[Page]) -> Result<Series> {
    let mut all = list(pages);
    let full = Vec::from_iter(pages.iter().copied().filter(|page| !page.is_secondary()));
    if !full.is_empty() {
        all.retain(|series| !series.is_secondary);
    }
    let mut uses = HashMap::new();
    for series in &all {
        *uses.entry(series.name.clone()).or_insert(0usize) += 1;
    }
    for (index, series) in all.iter_mut().enumerate() {
        if uses[&series.name] > 1
            || series.name.bytes().all(|byte| byte.is_ascii_digit())
            || series.name == ALL
        {
            series.name = index.to_string();
        }
    }
    let wanted = source.options.dataset.as_deref();
    if let Some(index) = wanted
        .and_then(|name| name.parse().ok())
        .filter(|&at| at < all.len())
    {
        return Ok(all.swap_remove(index));
    }
    // Frames that were appended one by one are a series each.
    let has_all_pages = all.iter().all(|series| series.block.is_none());
    if all.len() > 1 && has_all_pages && !full.is_empty() && are_alike(&full) {
        all.insert(
            0,
            Series {
                name: ALL.into(),
                ..Series::stack(&full)
            },
        );
    }
    let entry = |series: &Series| Entry {
        name: series.name.clone(),
        shape: series.shape().0,
    };
    let entries = Vec::from_iter(all.iter().map(entry));
    Ok(all.swap_remove(choice::choose(source.path(), &entries, wanted)?))
}
