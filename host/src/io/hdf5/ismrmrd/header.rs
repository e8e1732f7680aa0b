//! The XML header. Real ones break the schema, so all that can be missing is optional.

use hdf5_reader::Dataset;
use roxmltree::{Document, Node};

use crate::Result;
use crate::io::hdf5::file::File;

pub(in crate::io::hdf5) struct Header {
    /// At least one.
    encodings: Vec<Encoding>,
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
        let text = file.text(dataset)?;
        let document = Document::parse(&text).map_err(|cause| {
            let cause = cause.to_string().replace(char::is_control, " ");
            file.damaged(format!("its XML header is not well formed ({cause})"))
        })?;
        let nodes = document.root_element().children();
        let encodings = nodes.filter(|node| node.tag_name().name() == "encoding");
        let encodings: Vec<_> = encodings.map(Encoding::of).collect();
        if encodings.is_empty() {
            return Err(file.damaged("its XML header has no <encoding>"));
        }
        Ok(Self { encodings })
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
        }
    }

    pub fn is_cartesian(&self) -> bool {
        matches!(&*self.trajectory, "" | "cartesian")
    }
}

fn text<'a>(node: Node<'a, '_>, path: &[&str]) -> Option<&'a str> {
    let found = path.iter().try_fold(node, |node, &name| {
        node.children()
            .find(|child| child.tag_name().name() == name)
    })?;
    found.text().map(str::trim)
}
