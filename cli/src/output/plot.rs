//! Draws a calibration as an SVG picture with two panels: histograms of the distances, and the error rates.

use trilattice::Report;

use super::escape::xml;

const WIDTH: f64 = 860.0;
const HEIGHT: f64 = 690.0;
const LEFT: f64 = 86.0;
const RIGHT: f64 = WIDTH - 30.0;
/// The top and the bottom of the panel of histograms, and then of the panel of error rates.
const UPPER: (f64, f64) = (122.0, 292.0);
const LOWER: (f64, f64) = (356.0, 630.0);
/// The axis of distances is cut into this many equal steps. A bar of a histogram is several steps wide.
const STEPS: usize = 600;
const STEPS_A_BAR: usize = 5;

const GENUINE: &str = "#0072b2";
const IMPOSTOR: &str = "#d55e00";
const INK: &str = "#222222";

/// An SVG picture of the genuine and impostor distances, the error rates with the extrapolated tail, and the threshold.
pub fn plot(report: &Report, title: &str) -> String {
    let threshold = report.profile.max_distance();
    let (genuine, impostor) = (&report.genuine_distances[..], &report.impostor_distances[..]);
    let all = || genuine.iter().chain(impostor).copied().chain([threshold]);
    let (nearest, farthest) = (all().fold(f64::MAX, f64::min), all().fold(0.0, f64::max));
    let margin = 0.03 * (farthest - nearest).max(0.1 * farthest);
    let mut picture =
        Picture { svg: String::new(), from: (nearest - margin).max(0.0), to: farthest + margin };

    picture.text((LEFT, 30.0), "font-size='17' font-weight='bold'", &format!("Calibration of {title:.60}"));
    picture.legend(LEFT, GENUINE, "", &format!("Genuine: one person ({} pairs)", genuine.len()));
    picture.legend(LEFT + 280.0, IMPOSTOR, "", &format!("Impostor: two people ({} pairs)", impostor.len()));
    picture.distance_axis();

    let (genuine_steps, impostor_steps) = (picture.count(genuine), picture.count(impostor));
    picture.text((LEFT, UPPER.0 - 28.0), "font-weight='bold'", "How far apart samples are");
    picture.histogram(&impostor_steps, IMPOSTOR);
    picture.histogram(&genuine_steps, GENUINE);

    picture.text(
        (LEFT, LOWER.0 - 10.0),
        "font-weight='bold'",
        "Errors at each threshold: genuine pairs rejected, and impostor pairs accepted",
    );
    let at_threshold =
        report.tail.filter(|_| report.extrapolated).map_or(1.0, |tail| tail.rate_at(threshold));
    let decades = (-at_threshold.min(1.0 / impostor.len() as f64).log10() + 0.5).ceil().clamp(2.0, 20.0);
    let height = |rate: f64| LOWER.0 - rate.log10() / decades * (LOWER.1 - LOWER.0);
    for decade in (0..=decades as i32).step_by(if decades > 12.0 { 2 } else { 1 }) {
        let y = height(10f64.powi(-decade));
        picture.line([(LEFT, y), (RIGHT, y)], "stroke='#e4e4e4'");
        let label = ["100%", "10%", "1%", "0.1%"]
            .get(decade as usize)
            .map_or(format!("1e-{decade}"), |text| text.to_string());
        picture.text((LEFT - 8.0, y + 4.0), "text-anchor='end'", &label);
    }
    let rejected = shares_within(&genuine_steps).map(|share| 1.0 - share);
    picture.curve(rejected.map(height), &format!("stroke='{GENUINE}' stroke-width='2'"));
    picture
        .curve(shares_within(&impostor_steps).map(height), &format!("stroke='{IMPOSTOR}' stroke-width='2'"));
    if let Some(tail) = report.tail {
        let dashes = "stroke-dasharray='6 4'";
        picture.legend(LEFT + 590.0, INK, dashes, "Extrapolated tail");
        let distances =
            (0..=STEPS).map(|step| picture.from + (picture.to - picture.from) * step as f64 / STEPS as f64);
        let heights: Vec<f64> =
            distances.take_while(|&at| at <= tail.distance).map(|at| height(tail.rate_at(at))).collect();
        picture.curve(heights.into_iter(), &format!("stroke='{INK}' stroke-width='2' {dashes}"));
    }

    let x = picture.x(threshold);
    for (top, bottom) in [(UPPER.0 - 18.0, UPPER.1), LOWER] {
        picture.line([(x, top), (x, bottom)], &format!("stroke='{INK}' stroke-width='1.5'"));
    }
    let (shift, anchor) = if x > WIDTH / 2.0 { (-6.0, "end") } else { (6.0, "start") };
    let digits = (3.0 - threshold.log10().floor()).clamp(0.0, 30.0) as usize;
    let label = format!("Threshold {threshold:.digits$}: no farther pair matches");
    picture.text((x + shift, UPPER.0 - 7.0), &format!("text-anchor='{anchor}'"), &label);

    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{HEIGHT}' viewBox='0 0 {WIDTH} {HEIGHT}' \
         font-family='Helvetica, Arial, DejaVu Sans, sans-serif' font-size='13' fill='{INK}'>\n\
         <title>Genuine and impostor distances, and the threshold</title>\n\
         <rect width='100%' height='100%' fill='white'/>\n{}</svg>\n",
        picture.svg
    )
}

/// From the counts in each step, the share of the distances that lie below each boundary between steps.
fn shares_within(steps: &[u64]) -> impl Iterator<Item = f64> {
    let total: u64 = steps.iter().sum();
    [0].iter().chain(steps).scan(0, move |below, count| {
        *below += count;
        Some(*below as f64 / total as f64)
    })
}

/// A picture that is being drawn. Both of its panels show the distances between `from` and `to`.
struct Picture {
    svg: String,
    from: f64,
    to: f64,
}

impl Picture {
    fn x(&self, distance: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * (distance - self.from) / (self.to - self.from)
    }

    /// The x coordinate at which a step starts.
    fn edge(step: usize) -> f64 {
        LEFT + (RIGHT - LEFT) * step as f64 / STEPS as f64
    }

    /// How many of the distances fall in each step.
    fn count(&self, distances: &[f64]) -> Vec<u64> {
        let mut steps = vec![0; STEPS];
        for distance in distances {
            steps[(((distance - self.from) / (self.to - self.from) * STEPS as f64) as usize)
                .min(STEPS - 1)] += 1;
        }
        steps
    }

    fn text(&mut self, (x, y): (f64, f64), style: &str, text: &str) {
        self.svg += &format!("<text x='{x:.1}' y='{y:.1}' {style}>{}</text>\n", xml(text));
    }

    fn shape(&mut self, points: impl IntoIterator<Item = (f64, f64)>, style: &str) {
        let points: String = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
        self.svg += &format!("<polyline points='{}' {style}/>\n", points.trim_end());
    }

    fn line(&mut self, points: impl IntoIterator<Item = (f64, f64)>, style: &str) {
        self.shape(points, &format!("fill='none' {style}"));
    }

    /// Draws a curve that has one height for each boundary between steps. Points below the panel are left out.
    fn curve(&mut self, heights: impl Iterator<Item = f64>, style: &str) {
        self.line(
            heights.enumerate().filter(|&(_, y)| y <= LOWER.1).map(|(step, y)| (Self::edge(step), y)),
            style,
        );
    }

    /// Draws one item of the legend.
    fn legend(&mut self, x: f64, colour: &str, style: &str, text: &str) {
        self.line([(x, 55.0), (x + 26.0, 55.0)], &format!("stroke='{colour}' stroke-width='3' {style}"));
        self.text((x + 32.0, 59.0), "", text);
    }

    /// Draws a histogram, scaled so that its tallest bar fills the panel.
    fn histogram(&mut self, steps: &[u64], colour: &str) {
        let bars: Vec<u64> = steps.chunks(STEPS_A_BAR).map(|steps| steps.iter().sum()).collect();
        let tallest = bars.iter().copied().max().unwrap_or(0).max(1) as f64;
        let tops = bars.iter().enumerate().flat_map(|(bar, &count)| {
            let y = UPPER.1 - (UPPER.1 - UPPER.0) * count as f64 / tallest;
            [(Self::edge(bar * STEPS_A_BAR), y), (Self::edge((bar + 1) * STEPS_A_BAR), y)]
        });
        let outline = [(LEFT, UPPER.1)].into_iter().chain(tops).chain([(RIGHT, UPPER.1)]);
        self.shape(outline, &format!("fill='{colour}' fill-opacity='0.55'"));
    }

    fn distance_axis(&mut self) {
        let rough = (self.to - self.from) / 9.0;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|size| size * power)
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * power);
        let digits = (-step.log10() - 1e-9).ceil().clamp(0.0, 30.0) as usize;
        let first = (self.from / step).ceil();
        for distance in (0..10).map(|tick| (first + f64::from(tick)) * step) {
            let x = self.x(distance);
            for (top, bottom) in [UPPER, LOWER].into_iter().filter(|_| x <= RIGHT) {
                self.line([(x, top), (x, bottom + 4.0)], "stroke='#e4e4e4'");
                self.text((x, bottom + 18.0), "text-anchor='middle'", &format!("{distance:.digits$}"));
            }
        }
        for bottom in [UPPER.1, LOWER.1] {
            self.line([(LEFT, bottom), (RIGHT, bottom)], "stroke='#888888'");
        }
        self.text(
            ((LEFT + RIGHT) / 2.0, LOWER.1 + 42.0),
            "text-anchor='middle'",
            "Distance between two samples",
        );
    }
}
