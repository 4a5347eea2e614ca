//! A request that deactivates someone always does. Whatever else it holds is taken as far as it can be.

use serde_json::Value;

use super::write::{StagedPerson, Write};
use crate::{Error, Kind, Result};

/// Each can be refused for what it says. All the others can only be too large together.
const JUDGED_ALONE: [&str; 3] = ["emails", "userName", "externalId"];

/// `refusals` are those of operations that never reached `wanted`.
pub(super) async fn carry_out(write: &Write<'_>, mut wanted: Value, mut refusals: Vec<Error>) -> Result<Value> {
    let mut least = write.shown();
    (least["active"], wanted["active"]) = (false.into(), false.into());
    let whole = async {
        match write.stage(wanted.clone()).await {
            // A successor's attributes are no use without the succession, and would be the predecessor's.
            Err(refusal) if !refusal.is_outage() && write.is_successor(&least, &wanted) => {
                refusals.push(refusal);
                write.commit(write.stage(least.clone()).await?).await
            }
            Err(refusal) if !refusal.is_outage() => {
                write.commit(stage_in_parts(write, &least, &wanted, &mut refusals).await?).await
            }
            staged => write.commit(staged?).await,
        }
    };
    let resource = match whole.await {
        // The directory will send it again for the rest.
        Err(outage) if *outage.kind() != Kind::Raced && wanted != least => {
            return write.commit(write.stage(least).await?).await.and(Err(outage));
        }
        outcome => outcome?,
    };
    if !refusals.is_empty() {
        write.directory.note_left_out(write.cx, &refusals).await;
    }
    Ok(resource)
}

async fn stage_in_parts(
    write: &Write<'_>,
    least: &Value,
    wanted: &Value,
    refusals: &mut Vec<Error>,
) -> Result<StagedPerson> {
    let (mut taken, mut staged) = (least.clone(), None);
    let is_judged_alone = |name: &str| JUDGED_ALONE.contains(&name);
    for part in JUDGED_ALONE.map(Some).into_iter().chain([None]) {
        let attempt = with_part(&taken, wanted, |name| part.map_or(!is_judged_alone(name), |part| part == name));
        if attempt == taken {
            continue;
        }
        match write.stage(attempt.clone()).await {
            Ok(accepted) => (taken, staged) = (attempt, Some(accepted)),
            Err(outage) if outage.is_outage() => return Err(outage),
            Err(refusal) => refusals.push(refusal),
        }
    }
    match staged {
        Some(staged) => Ok(staged),
        None => write.stage(taken).await,
    }
}

/// `base`, with the attributes that `is_in_part` chooses as `wanted` has them.
fn with_part(base: &Value, wanted: &Value, is_in_part: impl Fn(&str) -> bool) -> Value {
    let members = |all: &Value| all.as_object().cloned().unwrap_or_default().into_iter();
    let kept = members(base).filter(|(name, _)| !is_in_part(name));
    kept.chain(members(wanted).filter(|(name, _)| is_in_part(name))).collect()
}
