//! Escapes users' text, so that no terminal, spreadsheet or browser takes it for a command.

/// Whether a terminal would act on the character, or reorder text by it.
pub fn is_terminal_control(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Replaces each character that passes `test` by what `spell` makes of it.
fn replaced(text: &str, test: impl Fn(char) -> bool, spell: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    text.chars().for_each(|c| if test(c) { safe += &spell(c) } else { safe.push(c) });
    safe
}

/// Text that is safe on a terminal, and stays on one line.
pub fn printable(text: &str) -> String {
    replaced(text, is_terminal_control, |c| c.escape_default().collect())
}

/// One line of JSON, which is also safe on a terminal.
pub fn json(value: &serde_json::Value) -> String {
    replaced(&value.to_string(), is_terminal_control, |c| format!("\\u{:04x}", u32::from(c)))
}

/// A cell of CSV. An apostrophe goes before what a spreadsheet would run as a formula.
pub fn csv(text: &str) -> String {
    let mut cell =
        replaced(text, |c| is_terminal_control(c) && !"\n\t".contains(c), |c| c.escape_default().collect());
    if cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || cell.starts_with(['\t', '\n'])
    {
        cell.insert(0, '\'');
    }
    if cell.contains([',', ';', '"', '\t', '\n']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell
    }
}

/// Text that is safe inside an SVG element or attribute.
pub fn xml(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    replaced(&text, |c| "<>&\"'".contains(c), |c| format!("&#{};", u32::from(c)))
}
