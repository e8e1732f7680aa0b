//! From what is known of a blur to the kernel that the solver takes.

use larmor_kernel::Shape;

use super::psf;
use crate::array::Kind;
use crate::job::{Float, Job, Scale};
use crate::{Array, Correction, Error, Result};

/// A Gaussian is cut off at this many standard deviations.
const GAUSSIAN_REACH: f64 = 4.0;
/// A kernel whose sum is further than this from 1 visibly changes the brightness.
const SUM_TOLERANCE: f64 = 0.02;

/// What blurred an image.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Blur<'a> {
    /// A convolution with this kernel, whose centre is index `⌊N/2⌋`. Integers are scaled to sum 1,
    /// and floats are used as given. One that is centred on index 0 or lies on an offset is put right.
    Kernel(&'a Array),
    /// A Gaussian of this standard deviation, in pixels, along every spatial axis.
    Gaussian(f64),
}

/// A kernel along the spatial axes of an item.
pub(crate) struct Kernel {
    pub shape: Shape,
    pub values: Vec<f64>,
}

impl<'a> Blur<'a> {
    pub(super) fn array(self) -> Option<&'a Array> {
        match self {
            Self::Kernel(array) => Some(array),
            Self::Gaussian(_) => None,
        }
    }

    pub(super) fn kernel(self, job: &mut Job) -> Result<Kernel> {
        match self {
            Self::Kernel(array) => Kernel::given(array, job),
            Self::Gaussian(sigma) => Kernel::gaussian(sigma, job.shape),
        }
    }
}

impl Kernel {
    fn new(sizes: &[usize], values: Vec<f64>) -> Result<Self> {
        let shape = Shape::new(sizes).map_err(|cause| Error::argument(cause.to_string()))?;
        Ok(Self { shape, values })
    }

    /// The kernel that does not blur.
    pub fn identity(image: Shape) -> Result<Self> {
        Self::new(&[1; 3][..image.axes()], vec![1.0])
    }

    pub(super) fn scaled<T: Float>(&self, scale: Scale) -> Vec<T> {
        self.values
            .iter()
            .map(|&value| T::of(scale.of(value)))
            .collect()
    }

    fn gaussian(sigma: f64, image: Shape) -> Result<Self> {
        let is_valid = sigma > 0.0 && sigma.is_finite();
        Error::check(is_valid, "--gaussian", sigma, "positive and finite")?;
        let (mut sizes, mut values) = (Vec::new(), vec![1.0]);
        for &size in image.sizes() {
            let radius = ((GAUSSIAN_REACH * sigma).round() as usize).min((size - 1) / 2);
            let bell = |index: usize| {
                let distance = index.abs_diff(radius) as f64 / sigma;
                libm::exp(-0.5 * distance * distance)
            };
            let line: Vec<f64> = (0..=2 * radius).map(bell).collect();
            let sum: f64 = line.iter().sum();
            values = values
                .iter()
                .flat_map(|outer| line.iter().map(move |inner| outer * inner / sum))
                .collect();
            sizes.push(line.len());
        }
        Self::new(&sizes, values)
    }

    fn given(array: &Array, job: &mut Job) -> Result<Self> {
        array.check_finite::<f64>()?;
        let grey = grey(array)?;
        let (sizes, mut values) = job.arrangement.kernel(&grey)?;
        job.warnings
            .extend(job.arrangement.kernel_order_warning(&grey));
        if values.iter().all(|&value| value == 0.0) {
            return Err(
                array.error("the kernel is all zero; it must be the image of one bright point")
            );
        }
        job.arrangement.record_reading(array);
        let (name, mut is_as_given) = (
            array.name(),
            matches!(array.values().kind(), Kind::F32 | Kind::F64),
        );
        if job.corrects(Correction::KernelCentre) && psf::centre(&sizes, &mut values) {
            let line = format!(
                "{name}: the kernel is centred on index 0, as for an FFT, so it is moved to the middle"
            );
            job.note(Correction::KernelCentre, line);
        }
        if job.corrects(Correction::KernelOffset)
            && let Some(offset) = psf::subtract_offset(&sizes, &mut values)
        {
            let line = format!(
                "{name}: the kernel lies on a background of {offset:.3e}, such as a camera's offset, so that is subtracted and the rest scaled to sum 1"
            );
            job.note(Correction::KernelOffset, line);
            is_as_given = false;
        }
        let sum: f64 = values.iter().sum();
        if is_as_given {
            if (sum - 1.0).abs() > SUM_TOLERANCE {
                job.warnings.push(format!(
                    "{}: the kernel sums to {sum:.3e} and is used as given; to keep the brightness, scale it to sum 1",
                    array.name()
                ));
            }
        } else if sum == 0.0 {
            return Err(array.error("the kernel's integers sum to 0 and cannot be scaled to sum 1; store it as floats to use it as given"));
        } else {
            values.iter_mut().for_each(|value| *value /= sum);
        }
        Self::new(&sizes, values)
    }
}

/// The real kernel of one channel, which BART stores as complex and a PNG may store in colour.
fn grey(array: &Array) -> Result<Array> {
    let parts = array.parts();
    let (mut is_real, mut is_grey) = (true, true);
    let grey = array.merge_channels(&mut |colours, opacity| {
        is_real &= colours[1..parts].iter().all(|&imaginary| imaginary == 0.0);
        is_grey &= colours
            .chunks(parts)
            .all(|colour| colour == &colours[..parts]);
        colours[0] * opacity.unwrap_or(1.0)
    });
    match (is_real, is_grey) {
        (false, _) => Err(array.error("the kernel has an imaginary part; give a real one")),
        (_, false) => {
            Err(array.error("the kernel differs between channels; give a grey one for all"))
        }
        _ => Ok(grey),
    }
}
