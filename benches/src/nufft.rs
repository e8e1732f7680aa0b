//! One NUFFT with all its planning, on the files that `against_nufft.py` writes.

use larmor_kernel::linalg::Nufft;
use larmor_kernel::{Engine, Executor, Shape};

use crate::Workload;

struct Pool(usize);

impl Executor for Pool {
    fn workers(&self) -> usize {
        self.0
    }

    fn join(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon_core::join(first, second);
    }
}

/// Transforms `given.npy` at `points.npy`, in memory that it allocates each time. The result is in `found.npy`.
pub fn nufft(shape: Shape, is_adjoint: bool, threads: usize) -> Option<Workload> {
    let [points, given] =
        ["points.npy", "given.npy"].map(|name| Some(larmor::read(name).ok()?.to_vec::<f32>()));
    let (points, given) = (points?, given?);
    let pool = rayon_core::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .ok()?;
    let transform = move || {
        let (samples, executor) = (points.len() / shape.axes(), Pool(threads));
        let mut workspace = vec![0.0; Nufft::<f32>::workspace_len(shape, samples, threads)];
        let mut found = vec![0.0; 2 * if is_adjoint { shape.points() } else { samples }];
        let outcome = pool.install(|| {
            let mut nufft = Nufft::new(shape, &points, &mut workspace, Engine::new(&executor))?;
            match is_adjoint {
                true => nufft.adjoint(&given, &mut found),
                false => nufft.forward(&given, &mut found),
            }
        });
        outcome.ok().map(|()| found)
    };
    let found = transform()?;
    larmor::write(
        "found.npy",
        &larmor::Array::complex(&[found.len() / 2], found).ok()?,
    )
    .ok()?;
    Some(Box::new(move || _ = std::hint::black_box(transform())))
}
