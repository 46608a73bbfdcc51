//! From the bytes of a file to text, and back to the same bytes.

use encoding_rs::WINDOWS_1252;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
pub struct Encoding {
    form: Form,
    has_byte_order_mark: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
enum Form {
    #[default]
    Utf8,
    Utf16 {
        big_endian: bool,
    },
    Windows1252,
}

impl Encoding {
    /// A byte-order mark decides. Without one, zero bytes mean UTF-16, and bytes that are not
    /// UTF-8 mean Windows-1252. The error says why the bytes are not text.
    pub fn decode(content: Vec<u8>) -> Result<(String, Encoding), &'static str> {
        let bytes = &content[..];
        let zeros =
            |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let (form, rest) = match bytes {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err("it is UTF-32; save it as UTF-8");
            }
            [0xef, 0xbb, 0xbf, rest @ ..] => (Form::Utf8, rest),
            [0xff, 0xfe, rest @ ..] => (Form::Utf16 { big_endian: false }, rest),
            [0xfe, 0xff, rest @ ..] => (Form::Utf16 { big_endian: true }, rest),
            _ if bytes.contains(&0) && zeros(0).max(zeros(1)) > bytes.len() / 4 => {
                (Form::Utf16 { big_endian: zeros(0) > zeros(1) }, bytes)
            }
            _ if str::from_utf8(bytes).is_ok() => (Form::Utf8, bytes),
            _ => (Form::Windows1252, bytes),
        };
        let mark = bytes.len() - rest.len();
        let text = match form {
            Form::Utf8 => {
                let mut text =
                    String::from_utf8(content).map_err(|_| "it is marked as UTF-8, but is not")?;
                text.drain(..mark);
                text
            }
            Form::Windows1252 => WINDOWS_1252.decode_without_bom_handling(rest).0.into_owned(),
            Form::Utf16 { big_endian } => {
                let (pairs, odd_byte) = rest.as_chunks();
                let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
                let units: Vec<_> = pairs.iter().copied().map(unit).collect();
                match String::from_utf16(&units) {
                    Ok(text) if odd_byte.is_empty() => text,
                    _ => return Err("it looks like UTF-16, but is not"),
                }
            }
        };
        if text.contains('\0') {
            return Err("it has zero bytes, so it is not a text file");
        }
        Ok((text, Encoding { form, has_byte_order_mark: mark > 0 }))
    }

    /// `None` when the encoding lacks one of the characters.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let text = format!("{}{text}", if self.has_byte_order_mark { "\u{feff}" } else { "" });
        match self.form {
            Form::Utf8 => Some(text.into_bytes()),
            Form::Utf16 { big_endian } => Some(
                text.encode_utf16()
                    .flat_map(if big_endian { u16::to_be_bytes } else { u16::to_le_bytes })
                    .collect(),
            ),
            Form::Windows1252 => {
                let (bytes, _, is_lossy) = WINDOWS_1252.encode(&text);
                if is_lossy { None } else { Some(bytes.into_owned()) }
            }
        }
    }
}
