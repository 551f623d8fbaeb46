//! Labelled rows, synthetic and real, and what records make of them.

use std::collections::BTreeMap;

use rand::Rng;
use rand_distr::StandardNormal;
use trilattice::{CalibrationError, Flags, Goal, Plan, Rate, Report, Scheme};

use crate::common::seeded;

#[derive(Clone)]
pub struct Data {
    pub dim: usize,
    pub rows: Vec<f32>,
    pub labels: Vec<u32>,
    pub flags: Flags,
}

impl Data {
    /// Gaussian people, with a standard deviation for each column, and the same noise in every column.
    pub fn gaussian(spreads: &[f32], noise: f32, people: usize, samples: usize, seed: u64) -> Self {
        let (mut random, mut rows) = (seeded(seed), Vec::new());
        let mut normal = || random.sample::<f32, _>(StandardNormal);
        for _ in 0..people {
            let centre: Vec<f32> = spreads.iter().map(|spread| 5.0 + spread * normal()).collect();
            for _ in 0..samples {
                rows.extend(centre.iter().map(|value| value + noise * normal()));
            }
        }
        let labels = (0..people * samples).map(|row| (row / samples) as u32).collect();
        Self { dim: spreads.len(), rows, labels, flags: Flags::NONE }
    }

    /// A real set of faces. `None`, and reported as skipped, if it is absent.
    pub fn faces(name: &str) -> Option<Self> {
        let faces = crate::common::shared::faces().into_iter().find(|faces| faces.name == name)?;
        let flags = if faces.normalize { Flags::NORMALIZE } else { Flags::NONE };
        Some(Self { dim: faces.dim, rows: faces.rows, labels: faces.labels, flags })
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.rows[row * self.dim..][..self.dim]
    }

    /// Each person's rows, in order of label.
    pub fn people(&self) -> Vec<Vec<usize>> {
        let mut people = BTreeMap::<u32, Vec<usize>>::new();
        self.labels.iter().enumerate().for_each(|(row, &label)| people.entry(label).or_default().push(row));
        people.into_values().collect()
    }

    pub fn only(&self, people: &[Vec<usize>]) -> Self {
        let rows = people.iter().flatten().flat_map(|&row| self.row(row)).copied().collect();
        Self { rows, labels: people.iter().flatten().map(|&row| self.labels[row]).collect(), ..*self }
    }

    pub fn try_plan(&self, plan: Plan) -> Result<Report, CalibrationError> {
        plan.flags(self.flags).calibrate(&self.rows, self.dim, &self.labels)
    }

    pub fn report(&self, goal: Goal) -> Report {
        self.try_plan(Plan::new(goal)).unwrap()
    }

    /// How often a real record fails to give its key: each `merged` samples in a row, against every other sample.
    pub fn false_rejects(&self, scheme: &Scheme, merged: usize) -> Rate {
        let (mut rate, mut features, mut record) =
            (Rate::default(), vec![0.0; self.dim], vec![0; scheme.record_size()]);
        for mut rows in self.people().into_iter().filter(|rows| rows.len() > merged) {
            for _ in 0..rows.len() {
                let samples: Vec<f32> =
                    rows[..merged].iter().flat_map(|&row| self.row(row)).copied().collect();
                scheme.merge(&samples, &mut features).unwrap();
                let key = scheme.generate(&features, &mut record).unwrap();
                for &probe in &rows[merged..] {
                    rate.events += u64::from(scheme.reproduce(self.row(probe), &record).as_ref() != Ok(&key));
                    rate.trials += 1;
                }
                rows.rotate_left(1);
            }
        }
        rate
    }
}

pub fn scheme_of(report: &Report) -> Scheme {
    Scheme::from_profile(&report.profile, None, None).unwrap()
}

pub fn warning_names(report: &Report) -> Vec<&'static str> {
    report.warnings.iter().map(|warning| warning.name()).collect()
}
