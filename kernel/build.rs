//! Tells the kernel whether a RISC-V target has an FPU, which stable Rust does not expose as a `cfg`,
//! and whether to leave out the wider instruction sets.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(riscv_with_fpu)");
    println!("cargo::rerun-if-env-changed=LARMOR_BASELINE_ONLY");
    println!("cargo::rustc-check-cfg=cfg(baseline_only)");
    if std::env::var_os("LARMOR_BASELINE_ONLY").is_some_and(|value| !value.is_empty()) {
        println!("cargo::rustc-cfg=baseline_only");
    }
    let target = std::env::var("TARGET").unwrap_or_default();
    let architecture = target.split('-').next().unwrap_or_default();
    if architecture.starts_with("riscv") && architecture.contains(['f', 'g']) {
        println!("cargo::rustc-cfg=riscv_with_fpu");
    }
}
