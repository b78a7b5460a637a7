//! A profile's stacks as an SVG picture. It has no script, and a guest's names are only ever text in it.

use super::tables::percent;
use cairn_vm::inspect::Profile;

const WIDTH: f64 = 1200.0;
const ROW: usize = 18;
const CHARACTER_WIDTH: f64 = 7.3;
/// A narrower box is left out.
const THINNEST: f64 = 0.1;

struct Bar<'a> {
    name: &'a str,
    fuel: u64,
    /// The fuel of everything to its left.
    start: u64,
    depth: usize,
}

fn bars<'a>(profile: &Profile, names: &'a [String]) -> Vec<Bar<'a>> {
    let stacks = &profile.stacks;
    // The first bar stands for everything, so a stack's is one further on.
    let parent = |index: usize| stacks[index].caller.map_or(0, |caller| caller + 1);
    let own = stacks.iter().map(|stack| (names[stack.function].as_str(), stack.own_fuel));
    let mut bars: Vec<_> =
        [("all", 0)].into_iter().chain(own).map(|(name, fuel)| Bar { name, fuel, start: 0, depth: 0 }).collect();
    for index in (0..stacks.len()).rev() {
        bars[parent(index)].fuel += bars[index + 1].fuel;
    }
    let mut covered = vec![0; bars.len()];
    for index in 0..stacks.len() {
        let below = parent(index);
        (bars[index + 1].start, bars[index + 1].depth) = (bars[below].start + covered[below], bars[below].depth + 1);
        covered[below] += bars[index + 1].fuel;
    }
    bars
}

fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '<' | '>' | '&' | '"' | '\'' => format!("&#{};", u32::from(character)),
        // XML has no way to write these.
        '\0'..' ' | '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER.to_string(),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}

/// As much of a name as fits.
fn label(name: &str, width: f64) -> String {
    match ((width - 6.0) / CHARACTER_WIDTH) as usize {
        room if name.chars().count() <= room => name.to_owned(),
        0..3 => String::new(),
        room => name.chars().take(room - 1).chain(['…']).collect(),
    }
}

pub fn flamegraph(profile: &Profile, names: &[String]) -> String {
    let mut bars = bars(profile, names);
    let whole = bars[0].fuel;
    let scaled = |fuel: u64| fuel as f64 * WIDTH / whole.max(1) as f64;
    bars.retain(|bar| scaled(bar.fuel) >= THINNEST);
    let height = ROW * (bars.iter().map(|bar| bar.depth).max().unwrap_or(0) + 3);
    let mut picture = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" width=\"{WIDTH}\" \
         font-family=\"monospace\" font-size=\"12\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"3\" y=\"{ROW}\">Fuel by stack of calls: {whole} in all</text>\n"
    );
    for Bar { name, fuel, start, depth } in bars {
        let (x, y, width) = (scaled(start), height - ROW * (depth + 1), scaled(fuel));
        // One function has one colour.
        let hue = name.bytes().fold(0_u32, |hue, byte| (hue * 31 + u32::from(byte)) % 53);
        picture += &format!(
            "<g><title>{}: {fuel} fuel, {}</title>\
             <rect x=\"{x:.2}\" y=\"{y}\" width=\"{width:.2}\" height=\"{}\" rx=\"2\" fill=\"hsl({hue},85%,66%)\"/>\
             <text x=\"{:.2}\" y=\"{}\">{}</text></g>\n",
            escaped(name),
            percent(fuel, whole),
            ROW - 1,
            x + 3.0,
            y + ROW - 5,
            escaped(&label(name, width)),
        );
    }
    picture + "</svg>\n"
}
