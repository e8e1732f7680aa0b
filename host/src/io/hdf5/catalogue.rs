//! Finds the arrays in a file, tells their kinds by content, and chooses one.

use std::collections::HashSet;
use std::fmt;

use hdf5_reader::Dataset;
use hdf5_reader::error::Error as Cause;
use hdf5_reader::group::Group;

use super::datatype::Type;
use super::file::{File, missing_feature, shape};
use super::{numbers, table};
use crate::array::{Note, count, sorted};
use crate::io::choice;
use crate::io::source::first_line;
use crate::words::show_shape;
use crate::{Error, Result};

pub(super) enum Content {
    Raw(Group),
    Images(Group),
    /// The k-space, and the header.
    FastMri(Dataset, Box<Dataset>),
    Numbers(Dataset),
}

pub(super) struct Entry {
    /// Its name is the path from the root, without a leading slash.
    label: choice::Entry,
    kind: String,
    pub content: Content,
}

/// A member that may well be an array, but cannot be opened.
struct Closed {
    name: String,
    feature: String,
    way_out: String,
}

pub(super) struct Catalogue {
    entries: Vec<Entry>,
    closed: Vec<Closed>,
}

impl Catalogue {
    pub fn of(file: &File) -> Result<Self> {
        let (mut entries, mut closed, mut seen) = (Vec::<Entry>::new(), Vec::new(), HashSet::new());
        let wanted = file.options.dataset.as_deref();
        let mut pending = vec![(String::new(), file.root()?)];
        while let Some((path, group)) = pending.pop() {
            // Links may form a loop, so a group is listed again only on the way to the array asked for.
            let is_asked_for = wanted.is_some_and(|wanted| lies_in(wanted, &path));
            if !seen.insert(group.address()) && !is_asked_for {
                continue;
            }
            let (groups, datasets) = members(file, &path, &group, &mut closed)?;
            entries.extend(entries_of(file, &path, &group, datasets));
            let is_matlabs_own = |group: &Group| {
                file.is_matlab()
                    && (group.name().starts_with('#') || group.attribute("MATLAB_sparse").is_ok())
            };
            let groups = groups.into_iter().filter(|group| !is_matlabs_own(group));
            pending.extend(groups.map(|group| (child(&path, group.name()), group)));
        }
        let order = sorted(0..entries.len(), |index| &entries[index].label.name);
        let mut entries: Vec<_> = entries.into_iter().map(Some).collect();
        let in_order = order.iter().filter_map(|&index| entries[index].take());
        let entries = in_order.collect();
        Ok(Self { entries, closed })
    }

    /// The array that was asked for, or else the only k-space, or as in any other format.
    pub fn choose(&self, file: &File) -> Result<&Entry> {
        let only = |test: &dyn Fn(&Entry) -> bool| {
            let mut found = self.entries.iter().filter(|entry| test(entry));
            found.next().filter(|_| found.next().is_none())
        };
        let named = |test: &dyn Fn(&str) -> bool| only(&|entry| test(&entry.label.name));
        let wanted = file.options.dataset.as_deref();
        let closed = |test: &dyn Fn(&str) -> bool| {
            let found = self.closed.iter().find(|closed| test(&closed.name));
            found.map_or(Ok(()), |closed| Err(closed.refusal(file)))
        };
        let evident = match wanted.map(|name| name.trim_matches('/')) {
            Some(wanted) => {
                let is_ending = |name: &str| name.ends_with(&format!("/{wanted}"));
                closed(&|name| lies_in(wanted, name))?;
                let found = named(&|name| name == wanted)
                    .or_else(|| named(&|name| name == wanted.replace('.', "/")))
                    .or_else(|| named(&is_ending))
                    .or_else(|| named(&|name| child(name, "data") == wanted));
                closed(&|name| found.is_none() && is_ending(name))?;
                found
            }
            None => only(&|entry| matches!(entry.content, Content::Raw(_) | Content::FastMri(..))),
        };
        if let Some(entry) = evident {
            return Ok(entry);
        }
        let labels = || self.entries.iter().map(|entry| &entry.label);
        let several = || Error::SeveralArrays {
            path: file.path().into(),
            arrays: self.lines(None).collect(),
        };
        if wanted.is_none() && !self.closed.is_empty() {
            // What cannot be opened may be the very array that is meant.
            closed(&|_| labels().all(|label| count(&label.shape) == Some(1)))?;
            return Err(several());
        }
        match choice::choose(file.path(), labels(), wanted) {
            Err(Error::SeveralArrays { .. }) => Err(several()),
            index => Ok(&self.entries[index?]),
        }
    }

    pub fn names(&self) -> Vec<&str> {
        self.entries
            .iter()
            .map(|entry| &*entry.label.name)
            .collect()
    }

    /// The lines for `larmor info`: the chosen array, and the others.
    pub fn describe(&self, chosen: &Entry, notes: &mut Vec<Note>) {
        notes.insert(0, ("array", chosen.to_string()));
        let others = self.lines(Some(&chosen.label.name));
        notes.extend(others.map(|line| ("also", line)));
    }

    fn lines(&self, except: Option<&str>) -> impl Iterator<Item = String> {
        let is_shown = move |entry: &&Entry| Some(&*entry.label.name) != except;
        let closed =
            |closed: &Closed| format!("{} ({})", closed.name.escape_debug(), closed.feature);
        let entries = self.entries.iter().filter(is_shown).map(Entry::to_string);
        entries.chain(self.closed.iter().map(closed))
    }
}

impl Closed {
    fn refusal(&self, file: &File) -> Error {
        let (
            name,
            Self {
                feature, way_out, ..
            },
        ) = (self.name.escape_debug(), self);
        file.error(format!("{name}: {feature} is not supported; {way_out}"))
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, shape) = (self.label.name.escape_debug(), &self.label.shape);
        write!(f, "{name} ({}, {})", show_shape(shape), self.kind)
    }
}

/// A dataset and its type.
type Typed = (Dataset, Type);

/// The groups and datasets in a group. Those that need a missing feature go to `closed`.
fn members(
    file: &File,
    path: &str,
    group: &Group,
    closed: &mut Vec<Closed>,
) -> Result<(Vec<Group>, Vec<Typed>)> {
    let (mut groups, mut datasets) = (Vec::new(), Vec::new());
    for link in file.links(group)? {
        let mut close = |feature, way_out| {
            let name = child(path, &link.name);
            closed.push(Closed {
                name,
                feature,
                way_out,
            });
        };
        if let Some([other, target]) = &link.outside {
            let way_out = first_line(format!("give {other}:{target} itself"));
            close("a link to another file".into(), way_out);
        } else if let Ok(inner) = group.group(&link.name) {
            groups.push(inner);
        } else {
            let typed = |dataset| Type::of(&dataset).map(|content| (dataset, content));
            match group.dataset(&link.name).and_then(typed) {
                // A named type, or a link that leads nowhere.
                Err(Cause::DatasetNotFound(_)) => {}
                Err(cause) if let Some((feature, way_out)) = missing_feature(&cause) => {
                    close(feature, way_out.into());
                }
                opened => datasets.push(file.accept(opened)?),
            }
        }
    }
    Ok((groups, datasets))
}

fn entries_of(file: &File, path: &str, group: &Group, datasets: Vec<Typed>) -> Vec<Entry> {
    let find = |name| datasets.iter().find(|typed| typed.0.name() == name);
    let has_field = |name, field| {
        find(name)
            .and_then(|found| table::field(&found.1, field))
            .is_some()
    };
    let entry = |name, shape, kind, content| Entry {
        label: choice::Entry { name, shape },
        kind,
        content,
    };
    let whole = |kind: &str, content| {
        let shape = shape(&find("data")?.0);
        Some(entry(path.into(), shape, kind.into(), content))
    };
    let mut entries = Vec::new();
    if has_field("data", "head") {
        entries.extend(whole("ISMRMRD readouts", Content::Raw(group.clone())));
    } else if has_field("header", "matrix_size") {
        return Vec::from_iter(whole("ISMRMRD images", Content::Images(group.clone())));
    }

    let has_header = find("ismrmrd_header").is_some();
    for (dataset, content) in datasets {
        let Some((shape, kind)) = numbers::describe(file, &dataset, &content) else {
            continue;
        };
        let name = child(path, dataset.name());
        let is_kspace = has_header && dataset.name() == "kspace" && matches!(shape.len(), 3 | 4);
        let (kind, content) = match is_kspace.then(|| group.dataset("ismrmrd_header")) {
            Some(Ok(header)) => (
                "fastMRI k-space".into(),
                Content::FastMri(dataset, header.into()),
            ),
            _ => (kind, Content::Numbers(dataset)),
        };
        entries.push(entry(name, shape, kind, content));
    }
    entries
}

/// Whether a path is `outer` or leads through it.
fn lies_in(path: &str, outer: &str) -> bool {
    let rest = path.trim_start_matches('/').strip_prefix(outer);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn child(path: &str, name: &str) -> String {
    format!("{path}/{name}").trim_start_matches('/').into()
}
