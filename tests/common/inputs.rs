//! Kinds of target, from the ordinary to the hostile.

use rand::Rng;
use rand_distr::StandardNormal;
use trilattice::{Lattice, Outputs};

use super::proof::coordinates;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Uniform,
    Gaussian,
    Tiny,
    Subnormal,
    NearLimit,
    AtLimit,
    Constant,
    Sorted,
    F16,
    Int8,
    Zero,
    // The rest are chosen in lattice coordinates.
    LatticePoint,
    HalfIntegers,
    AllHalves,
    Quarters,
    /// Nearly half of the coordinates must move, and their fractions differ only in the last bits.
    Crowded,
    /// Fractions that fall off by powers of two.
    Geometric,
    /// As `Crowded`, with the fractions spread out and in order.
    Ramp,
}

pub const KINDS: [Kind; 18] = {
    use Kind::*;
    [
        Uniform,
        Gaussian,
        Tiny,
        Subnormal,
        NearLimit,
        AtLimit,
        Constant,
        Sorted,
        F16,
        Int8,
        Zero,
        LatticePoint,
        HalfIntegers,
        AllHalves,
        Quarters,
        Crowded,
        Geometric,
        Ramp,
    ]
};

pub fn target(kind: Kind, lattice: &Lattice, random: &mut impl Rng) -> Vec<f64> {
    let (n, scale) = (lattice.dim(), lattice.scale());
    let limit = scale * f64::from(1 << 26);
    let level = random.random_range(-3.0..3.0);
    let sign = 1f64.copysign(level);
    let mut values: Vec<f64> = (0..n)
        .map(|i| {
            let u: f64 = random.random_range(-1.0..1.0);
            match kind {
                Kind::Uniform | Kind::Sorted => 100.0 * u * scale,
                Kind::Gaussian => 0.1 * level * scale * random.sample::<f64, _>(StandardNormal),
                Kind::Tiny => 1e-20 * u * scale,
                Kind::Subnormal => 1e-310 * u,
                Kind::NearLimit => u * limit,
                Kind::AtLimit => sign * limit,
                Kind::Constant => level * scale,
                Kind::F16 => half::f16::from_f64(4.0 * u).to_f64() * scale,
                Kind::Int8 => (127.0 * u).round() * scale,
                Kind::Zero => 0f64.copysign(u),
                Kind::LatticePoint => (50.0 * u).round(),
                Kind::HalfIntegers => (9.0 * u).round() / 2.0,
                Kind::AllHalves => sign * 0.5,
                Kind::Quarters => (9.0 * u).round() / 4.0,
                Kind::Crowded => sign * (0.49 + 1e-13 * u),
                Kind::Geometric => sign * (0.49 - 0.25 * 0.5f64.powi(i as i32 % 48)),
                Kind::Ramp => sign * (0.3 + 0.19 * i as f64 / n as f64),
            }
        })
        .collect();
    if kind == Kind::Sorted {
        values.sort_by(f64::total_cmp);
    }
    if kind as usize >= Kind::LatticePoint as usize {
        lattice.to_cartesian(&values.clone(), &mut values).unwrap();
    }
    values
}

/// Two rows, one on each side of a wall of a cell, at a `distance` from it. That, and the `size` of their
/// coordinates, are in units of the scale.
pub fn near_wall(lattice: &Lattice, size: f64, distance: f64, random: &mut impl Rng) -> [Vec<f64>; 2] {
    let (n, scale) = (lattice.dim(), lattice.scale());
    let start: Vec<f64> = (0..n)
        .map(|_| (random.random_range(0.9..1.0) * size * scale).copysign(random.random_range(-1.0..1.0)))
        .collect();
    let mut z = vec![0; n];
    lattice.closest_batch(&start, 1, Outputs::new().coords(&mut z)).unwrap();
    z.insert(0, -z.iter().sum::<i32>());

    // The nearest wall is where the largest residual is 1 above the least.
    let x = coordinates(&start, scale);
    let residual = |k: usize| x[k] - f64::from(z[k]);
    let order = |&j: &usize, &k: &usize| residual(j).total_cmp(&residual(k));
    let (least, largest) = ((0..=n).min_by(order).unwrap(), (0..=n).max_by(order).unwrap());
    let to_wall = (1.0 - (residual(largest) - residual(least))) / 2.0;
    [to_wall - distance, to_wall + distance].map(|step| {
        let (mut moved, mut row) = (x.clone(), vec![0.0; n]);
        (moved[least], moved[largest]) = (x[least] - step, x[largest] + step);
        lattice.to_cartesian(&moved[1..], &mut row).unwrap();
        row
    })
}

/// A row at scale 1, within n × `unit` of the wall between x_0 and x_n. Each of its terms t_k is `lean` × `unit` past
/// a multiple of `unit`, so rounding them moves those two coordinates as far as it can, in opposite directions.
pub fn leaning_row(lattice: &Lattice, unit: f64, lean: f64, random: &mut impl Rng) -> Vec<f64> {
    let n = lattice.dim();
    // With x_1 to x_{n−1} small, that wall is near x_n = ½.
    let mut x: Vec<f64> = (0..n).map(|_| random.random_range(-0.1..0.1) / n as f64).collect();
    x[n - 1] = 0.5 - x[..n - 1].iter().sum::<f64>() / 2.0 + random.random_range(-1.0..1.0) * n as f64 * unit;
    let mut row = vec![0.0; n];
    lattice.to_cartesian(&x, &mut row).unwrap();
    for (k, y) in (1..).zip(&mut row) {
        let weight = 2.0 / f64::from(2 * k * (k + 1)).sqrt();
        *y = ((*y * weight / unit - lean).round() + lean) * unit / weight;
    }
    row
}
