//! Tells the kernel whether a RISC-V target has an FPU, which stable Rust does not expose as a `cfg`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(riscv_with_fpu)");
    let target = std::env::var("TARGET").unwrap_or_default();
    let architecture = target.split('-').next().unwrap_or_default();
    if architecture.starts_with("riscv") && architecture.contains(['f', 'g']) {
        println!("cargo::rustc-cfg=riscv_with_fpu");
    }
}
