//! Tells whether two processes compute alike.
//!
//! Arithmetic and square roots are exact everywhere. The other functions come from the platform's
//! maths library, whose last digit varies with its version and with the processor's features.

use std::hint::black_box;
use std::sync::LazyLock;

/// Two libraries may agree on all but one argument in several thousand.
const ARGUMENTS: u32 = 1 << 15;

/// Each function's name, with its forms for `f64` and `f32`. They take two numbers between 0 and 1.
type Function = (&'static str, fn(f64, f64) -> f64, fn(f32, f32) -> f32);

macro_rules! functions {
    ($($name:literal: $function:expr,)*) => { &[$(($name, $function, $function)),*] };
}

/// The first ones have variants for processors with fused multiply-add, which differ most rarely.
const COMMON: &[Function] = functions! {
    "ln": |x, y| (x / y).ln(),
    "exp": |x, y| (20.0 * (x - y)).exp(),
    "powf": |x, y| (10.0 * x).powf(8.0 * y - 4.0),
    "sin": |x, y| (x / y).sin(),
    "cos": |x, y| (x / y).cos(),
    "tan": |x, y| (x / y).tan(),
    "atan2": |x, y| x.atan2(y - 0.5),
    "log2": |x, y| (x / y).log2(),
};
const OTHERS: &[Function] = functions! {
    "log10": |x, y| (x / y).log10(),
    "ln_1p": |x, y| (x / y).ln_1p(),
    "exp2": |x, y| (20.0 * (x - y)).exp2(),
    "exp_m1": |x, y| (x - y).exp_m1(),
    "asin": |x, y| (x - y).asin(),
    "acos": |x, y| (x - y).acos(),
    "atan": |x, y| (x / y).atan(),
    "sinh": |x, y| (4.0 * (x - y)).sinh(),
    "cosh": |x, y| (4.0 * (x - y)).cosh(),
    "tanh": |x, y| (4.0 * (x - y)).tanh(),
    "cbrt": |x, y| (x / y).cbrt(),
    "hypot": |x, y| x.hypot(y),
    // Some libraries make the processor round otherwise, or take the smallest numbers for zero.
    "*": |x, y| x * y * 1e-20 * 1e-20,
};

/// For each function, a hash of its results for fixed arguments.
#[inline]
pub(crate) fn fingerprint() -> Vec<u64> {
    static FINGERPRINT: LazyLock<Vec<u64>> = LazyLock::new(|| {
        let common = COMMON.iter().map(|function| hash(function, ARGUMENTS));
        common.chain(OTHERS.iter().map(|function| hash(function, ARGUMENTS / 8))).collect()
    });
    FINGERPRINT.clone()
}

/// The name of the first function on which two fingerprints disagree.
#[inline]
pub(crate) fn difference(one: &[u64], other: &[u64]) -> Option<&'static str> {
    let mut functions = COMMON.iter().chain(OTHERS).enumerate();
    functions.find(|&(index, _)| one.get(index) != other.get(index)).map(|(_, function)| function.0)
}

#[inline]
fn hash(&(_, double, single): &Function, arguments: u32) -> u64 {
    // The fractional parts of multiples of an irrational number cover the interval evenly.
    let spread = |index: u32, step: u64| {
        ((u64::from(index).wrapping_mul(step) >> 11) | 1) as f64 / (1u64 << 53) as f64
    };
    (1..=arguments).fold(0, |hash: u64, index| {
        let (x, y) = black_box((spread(index, 0x9e37_79b9_7f4a_7c15), spread(index, 0x6a09_e667_f3bc_c909)));
        let bits: u64 = double(x, y).to_bits() ^ u64::from(single(x as f32, y as f32).to_bits()) << 32;
        (hash.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_digit_of_one_result_changes_the_hash() {
        let (name, _, single) = COMMON[0];
        let off: Function =
            (name, |x, y| if x < 1e-4 { (x / y).ln().next_up() } else { (x / y).ln() }, single);
        let mut other = fingerprint();
        assert_eq!(difference(&fingerprint(), &other), None);
        other[0] = hash(&off, ARGUMENTS);
        assert_eq!(difference(&fingerprint(), &other), Some("ln"));
    }

    /// Processors give NaNs of different signs, which would set apart ranks that compute alike.
    #[test]
    fn no_argument_gives_nan() {
        for (name, double, single) in COMMON.iter().chain(OTHERS) {
            for (x, y) in [(1e-9, 1e-9), (1e-9, 1.0), (1.0, 1e-9), (1.0, 1.0)] {
                assert!(!double(x, y).is_nan() && !single(x as f32, y as f32).is_nan(), "{name}");
            }
        }
    }

    /// The test runs itself again, with glibc told to do without some features of the processor.
    #[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
    #[test]
    fn fused_multiply_add_shows_and_other_features_do_not() {
        if std::env::var_os("PRINT_FINGERPRINT").is_some() {
            return eprint!("{}", fingerprint().iter().map(|hash| format!("{hash} ")).collect::<String>());
        }
        let without = |features: &str| -> Vec<u64> {
            let mut test = std::process::Command::new(std::env::current_exe().unwrap());
            test.args(["--nocapture", "fused_multiply_add_shows"]).env("PRINT_FINGERPRINT", "1");
            let printed =
                test.env("GLIBC_TUNABLES", format!("glibc.cpu.hwcaps={features}")).output().unwrap().stderr;
            String::from_utf8(printed).unwrap().split_whitespace().map(|hash| hash.parse().unwrap()).collect()
        };
        let (usual, unfused) = (without(""), without("-FMA,-AVX2,-FMA_Usable,-AVX2_Usable"));
        assert_eq!((usual.len(), difference(&usual, &without("-ERMS"))), (COMMON.len() + OTHERS.len(), None));
        let has_fma = is_x86_feature_detected!("fma") && is_x86_feature_detected!("avx2");
        assert_eq!(difference(&usual, &unfused).is_some(), has_fma);
    }
}
