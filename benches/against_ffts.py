"""The batched 2-D FFT against RustFFT and FFTW, on one thread."""

from timing import compiled, race, reported, workload

SIZES = (8, 128, 128), (8, 256, 256), (8, 512, 512), (8, 230, 180), (8, 320, 320), (8, 640, 368)


def compare() -> None:
    fftw = compiled("fftw", "-lfftw3f")
    for size in SIZES:
        job, ours = "2-D FFT, {}×{}×{}".format(*size), workload("fft", *size)
        race(job, "RustFFT", ours, workload("rustfft", *size))
        if fftw:
            race(job, "FFTW", ours, reported(fftw, *size, "fftw.wisdom"))
    race(
        "A phase iteration, 256×256", "RustFFT, its two FFTs", workload("phase", 256), workload("rustfft", 2, 256, 256)
    )
