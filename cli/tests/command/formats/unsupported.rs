//! What is not read is named, with a way to convert it.

use crate::support::{assert_says, read};

#[test]
fn the_format_is_named_whatever_the_extension() {
    let bits = "10110011100011110000101011001101";
    let files: [(Vec<u8>, &str); 11] = [
        (b"PAR1\x15\x04\x15".into(), "read_parquet"),
        (b"\x89HDF\r\n\x1a\n".into(), "h5py"),
        (b"ann \0BFV \x04\x02\0\0\0\0\0\0\0\0\0\0\0".into(), "Kaldi"),
        (format!("{bits}\n{bits}\n").into(), "bits"),
        (format!("chip7,{bits}\n").into(), "bits"),
        ("10110011 00001111 10101010\n".into(), "bits"),
        ("3fa9c01e77b2d4e5f60718293a4b5c6d\n".into(), "hex"),
        ("3f a9 c0 1e 77 02 d4 e5 11 07\n".into(), "hex"),
        ("00000000: 3fa9 c01e 7702 d4e5 1107 1e30 0000 abcd  ?...w.....0....\n".into(), "hex"),
        ("ann,AAAAPwAAwL8AAABAAACAPg==\n".into(), "base64"),
        (r#"{"name":"ann","embedding":"AAAAPwAAwL8AAABAAACAPg=="}"#.into(), "base64"),
    ];
    for (bytes, format) in files {
        for name in ["f.txt", "f.dump"] {
            let error = read(name, &bytes, "", false).expect_err(format);
            assert_says(&error, &[format, "Python: "]);
            assert!(!error.contains("--dtype"), "{error}");
        }
    }
}

#[test]
fn numbers_and_labels_that_look_alike_are_still_read() {
    let tables = [
        ("3fa9c01e77b2d4e5f60718293a4b5c6d,0.5,1.5", 2),
        ("AAAAPwAAwL8AAABAAACAPg==,0.5,1.5", 2),
        ("1 0 1 1 0 0 1 1 1 0 0 0 1 1 1 1 0 0", 18),
        ("10 11 10 10 11 12 13 14 15 16", 10),
        ("10000000,10000001,11000000", 3),
        ("ann  [ 0.5 1.5 2.5 ]", 3),
        ("ann,\"tensor([[0.5, 1.5]], device='cuda:0')\"", 2),
    ];
    for (text, dim) in tables {
        assert_eq!(read("f.txt", text, "", false).unwrap().rows[0].len(), dim, "{text}");
    }
}
