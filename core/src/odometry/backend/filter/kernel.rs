//! The one SIMD kernel that the filter's dense algebra is built from.

use fearless_simd::{f64x4, prelude::*};

/// The kernel works on whole vectors, so rows and its inputs end in this many spare zeros.
pub const PADDING: usize = 4;

/// `target[..count] += Σ gains[k] * sources[k][..count]`, with `count` rounded up to whole vectors.
#[inline(always)]
pub fn add_products<S: Simd, const K: usize>(
    simd: S,
    target: &mut [f64],
    count: usize,
    gains: [f64; K],
    sources: [&[f64]; K],
) {
    let vectors = count.div_ceil(4);
    let target = &mut target.as_chunks_mut::<4>().0[..vectors];
    let mut chunks = [&[][..]; K];
    for k in 0..K {
        chunks[k] = &sources[k].as_chunks::<4>().0[..vectors];
    }
    for (index, sum) in target.iter_mut().enumerate() {
        let mut total = f64x4::load_array_ref(simd, sum);
        for k in 0..K {
            total = f64x4::load_array_ref(simd, &chunks[k][index]).mul_add(gains[k], total);
        }
        total.store_array(sum);
    }
}

/// The same for any number of sources. Those with no gain are skipped.
#[inline(always)]
pub fn add_all<'a, S: Simd>(
    simd: S,
    target: &mut [f64],
    count: usize,
    products: impl Iterator<Item = (f64, &'a [f64])>,
) {
    const BATCH: usize = 4;
    let (mut gains, mut sources, mut held) = ([0.0; BATCH], [&[][..]; BATCH], 0);
    for (gain, source) in products {
        if gain != 0.0 {
            (gains[held], sources[held]) = (gain, source);
            held = (held + 1) % BATCH;
            if held == 0 {
                add_products(simd, target, count, gains, sources);
            }
        }
    }
    for k in 0..held {
        add_products(simd, target, count, [gains[k]], [sources[k]]);
    }
}
