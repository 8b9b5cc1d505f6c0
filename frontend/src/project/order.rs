//! Orders steps or artifacts so that each comes after those it needs.

#[derive(Clone, Copy)]
enum Visit {
    Unseen,
    /// It waits for its needs.
    Open,
    Done,
}

/// Of `count` items, the demanded ones and all that they need. Otherwise the order is as demanded.
///
/// Fails with a cycle, whose first item is repeated last.
pub fn in_order<'a>(
    count: usize,
    needs_of: impl Fn(usize) -> &'a [usize],
    demanded: impl IntoIterator<Item = usize>,
) -> Result<Vec<usize>, Vec<usize>> {
    let mut visits = vec![Visit::Unseen; count];
    let mut order = Vec::new();
    for first in demanded {
        if let Visit::Done = visits[first] {
            continue;
        }
        // The open items, each with the needs that are yet to be followed. A chain may be long,
        // so this is no recursion.
        visits[first] = Visit::Open;
        let mut path = vec![(first, needs_of(first).iter())];
        while let Some((item, needs)) = path.last_mut() {
            let Some(&need) = needs.next() else {
                visits[*item] = Visit::Done;
                order.push(*item);
                path.pop();
                continue;
            };
            match visits[need] {
                Visit::Unseen => {
                    visits[need] = Visit::Open;
                    path.push((need, needs_of(need).iter()));
                }
                Visit::Open => {
                    let open = path.iter().map(|(item, _)| *item);
                    return Err(open.skip_while(|&it| it != need).chain([need]).collect());
                }
                Visit::Done => {}
            }
        }
    }
    Ok(order)
}
