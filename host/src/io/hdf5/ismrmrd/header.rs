//! The XML header. Real ones break the schema, so all that can be missing is optional.

use hdf5_reader::Dataset;
use roxmltree::{Document, Node};

use super::stack::counter_named;
use crate::Result;
use crate::io::hdf5::file::File;

pub(in crate::io::hdf5) struct Header {
    /// At least one.
    encodings: Vec<Encoding>,
    /// The counter of the diffusion weightings, and how many of those are listed.
    pub diffusion_counter: Option<usize>,
    pub weightings: usize,
}

pub(in crate::io::hdf5) struct Encoding {
    /// Along x, y and z.
    pub encoded: [Extent; 3],
    pub recon: [Extent; 3],
    /// The steps along y and z that pass through the centre of k-space.
    pub centre: [Option<usize>; 2],
    /// In lower case, as is the next. Both are empty if not given.
    pub trajectory: String,
    pub calibration_mode: String,
    /// The counter along which interleaved calibration takes turns.
    pub interleaving_counter: Option<usize>,
    /// Whether each readout is the sum of several slices.
    pub is_multiband: bool,
}

/// One axis of a matrix and its field of view in millimetres. Both are positive.
#[derive(Clone, Copy)]
pub(in crate::io::hdf5) struct Extent {
    pub matrix: Option<usize>,
    pub field: Option<f64>,
}

impl Extent {
    pub fn new(matrix: Option<usize>, field: Option<f64>) -> Self {
        Self {
            matrix: matrix.filter(|&matrix| matrix > 0),
            field: field.filter(|field| (1e-9..1e9).contains(field)),
        }
    }

    pub fn pixel(self) -> Option<f64> {
        Some(self.field? / self.matrix? as f64)
    }
}

impl Header {
    pub fn read(file: &File, dataset: &Dataset) -> Result<Self> {
        let xml = file.text(dataset)?;
        let document = Document::parse(&xml).map_err(|cause| {
            let cause = cause.to_string().replace(char::is_control, " ");
            file.damaged(format!("its XML header is not well formed ({cause})"))
        })?;
        let root = document.root_element();
        let encodings: Vec<_> = children(root, "encoding").map(Encoding::of).collect();
        if encodings.is_empty() {
            return Err(file.damaged("its XML header has no <encoding>"));
        }
        let named = text(root, &["sequenceParameters", "diffusionDimension"])
            .filter(|name| !name.is_empty());
        let counter = |name: &str| {
            counter_named(&name.to_lowercase()).ok_or_else(|| {
                file.error(format!(
                    "its diffusionDimension is {name:?}, which is no counter; name one, such as set or user_0"
                ))
            })
        };
        let sequence = children(root, "sequenceParameters");
        Ok(Self {
            encodings,
            diffusion_counter: named.map(counter).transpose()?,
            weightings: sequence
                .flat_map(|node| children(node, "diffusion"))
                .count(),
        })
    }

    /// The encoding of this number, or else the first.
    pub fn encoding(&self, number: usize) -> &Encoding {
        self.encodings.get(number).unwrap_or(&self.encodings[0])
    }
}

impl Encoding {
    fn of(node: Node) -> Self {
        let real = |path: &[&str]| text(node, path)?.parse::<f64>().ok();
        // The counters have 16 bits. Some writers give whole numbers a decimal point.
        let whole = |path: &[&str]| {
            let value = real(path).filter(|value| (0.0..=65536.0).contains(value))?;
            Some(value.round() as usize)
        };
        let space = |name| {
            ["x", "y", "z"].map(|axis| {
                Extent::new(
                    whole(&[name, "matrixSize", axis]),
                    real(&[name, "fieldOfView_mm", axis]),
                )
            })
        };
        let word = |path: &[&str]| text(node, path).unwrap_or("").to_lowercase();
        Self {
            encoded: space("encodedSpace"),
            recon: space("reconSpace"),
            centre: ["kspace_encoding_step_1", "kspace_encoding_step_2"]
                .map(|step| whole(&["encodingLimits", step, "center"])),
            trajectory: word(&["trajectory"]),
            calibration_mode: word(&["parallelImaging", "calibrationMode"]),
            interleaving_counter: counter_named(&word(&[
                "parallelImaging",
                "interleavingDimension",
            ])),
            // Early schemas have it outside <parallelImaging>, and without a factor.
            is_multiband: node.descendants().any(|band| {
                let factor = text(band, &["multiband_factor"]).and_then(|text| text.parse().ok());
                band.tag_name().name() == "multiband"
                    && band.first_element_child().is_some()
                    && factor.is_none_or(|factor: f64| factor > 1.0)
            }),
        }
    }

    /// Whether a line of the other has the same steps in k-space, for all that is known.
    pub fn has_field_of(&self, other: &Self) -> bool {
        (0..2).all(|axis| {
            let fields = self.encoded[axis].field.zip(other.encoded[axis].field);
            fields.is_none_or(|(own, other)| (own / other - 1.0).abs() < 0.02)
        })
    }
}

fn children<'a, 'b>(node: Node<'a, 'b>, name: &str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

fn text<'a>(node: Node<'a, '_>, path: &[&str]) -> Option<&'a str> {
    let found = path
        .iter()
        .try_fold(node, |node, name| children(node, name).next())?;
    found.text().map(str::trim)
}
