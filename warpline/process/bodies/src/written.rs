//! Bodies with what the generator does not write: values that move, borrows, formats and awkward names.

twins! {
    async fn patterns(log, cx, n) {
        let mut stack: Vec<_> = (0..n).map(|i| (i % 3 > 0).then(|| (i, format!("s{i}")))).collect();
        while let Some(top) = stack.pop() {
            match top {
                Some((i, name)) if i % 2 == 0 => { timeout(1.0).await; log.push(name); }
                Some((mut i @ 0..=3, _)) => { timeout(1.0).await; i += 5; timeout(1.0).await; note(log, i); }
                Some((i, _)) if let Some(n) = even(n + i) => { timeout(1.0).await; note(log, n); break; }
                None => timeout(2.0).await,
                _ => continue,
            }
            let Some(Some((next, _))) = stack.last().cloned() else { timeout(1.0).await; continue; };
            if next == 1 { return None; }
        }
        Some(stack.len() as u32)
    }

    async fn formats(log, cx, n) {
        let (text, width, r#type) = (String::from("kept"), 7, n);
        timeout(0.0).await;
        log.push(format!("{text} {n:width$} {}", r#type));
        None
    }

    async fn moves(log, cx, n) {
        let list = vec![n];
        drop(list);
        timeout(1.0).await;
        let doubled = [n].map(|list| list * 2);
        let borrowed = &mut *log;
        if n > 2 { borrowed.push("before".into()); timeout(1.0).await; } else { borrowed.push("else".into()); }
        Some(doubled[0])
    }

    async fn values_that_cannot_be_saved_pass_between_waits(log, cx, n) {
        let name = if n % 2 == 0 { timeout(1.0).await; "even" } else { "odd" };
        let counter = name.len() as u32;
        let shared = match n { 0 => std::rc::Rc::new(0), _ => { timeout(1.0).await; std::rc::Rc::new(counter) } };
        Some(*shared)
    }

    async fn endless_loops_and_panics(log, cx, n) {
        let half = if n < 100 { n / 2 } else { timeout(1.0).await; panic!("too large"); };
        for i in half.. {
            timeout(1.0).await;
            if i > 4 { break; }
        }
        loop {
            timeout(1.0).await;
            if cx.now() > 7.0 { return Some(half); }
        }
    }

    async fn removed_code_stays_removed(log, cx, n) {
        let x = n;
        timeout(1.0).await;
        #[cfg(any())]
        return None;
        timeout(1.0).await;
        let y = { #[cfg(any())] let x = 0; x };
        Some(y)
    }
}
