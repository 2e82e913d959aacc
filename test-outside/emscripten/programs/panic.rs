use std::collections::HashMap;

#[no_mangle]
pub extern "C" fn greet() -> i32 {
    println!("hello from Rust, {:?}", vec![1.5, 2.0]);
    let caught = std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(7)));
    *caught.unwrap_err().downcast::<i32>().unwrap()
}

#[cfg(system)]
#[no_mangle]
pub extern "C" fn use_system() -> i32 {
    std::fs::write("/tmp/rust", "one two two").unwrap();
    let text = std::fs::read_to_string("/tmp/rust").unwrap();
    let mut counts = HashMap::new();
    for word in text.split(' ') {
        *counts.entry(word).or_insert(0) += 1;
    }
    counts["two"] * 100 + std::fs::metadata("/tmp/rust").unwrap().len() as i32
}
