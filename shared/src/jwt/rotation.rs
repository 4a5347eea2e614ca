//! Making, retiring and withdrawing the short-lived signing keys. Only the rotation job may make one.

use super::retired::RetiredKeys;
use super::ring::{DelegatedKey, KEPT_AFTER_USE, KID_PREFIX, Ring};
use crate::aws::store::{Found, Transaction, retry};
use crate::clock::{DAY, HOUR};
use crate::secret::{encode, random_id};
use crate::{Context, Result};

/// API Gateway's JWT authorizer caches keys for two hours.
const PUBLISHED_AHEAD: i64 = 3 * HOUR;
const USED_FOR: i64 = DAY;
/// How late the job may be without any key signing for longer than that.
const SLACK: i64 = 3 * HOUR;

/// On a new stack nobody has cached any keys, so the first signs at once. Gives how many keys there are.
pub(crate) async fn rotate(cx: &Context, is_new_stack: bool) -> Result<usize> {
    retry(|| async {
        let found = read_both(cx).await?;
        let (seen, now) = (found.get(&Ring::only_key())?, cx.now());
        let before = seen.as_deref().cloned().unwrap_or_default();
        let mut keys = Vec::from_iter(before.trusted(cx).await?.into_iter().map(|(key, _)| key));
        let unused_since =
            (!cx.settings.delegates_signing && !keys.is_empty()).then(|| before.unused_since.unwrap_or(now));
        keys.retain(|_| unused_since.is_none_or(|since| now < since + KEPT_AFTER_USE));

        let next_turn = keys.last().map_or(now, |newest| newest.signs_from + USED_FOR);
        if cx.settings.delegates_signing && next_turn <= now + PUBLISHED_AHEAD + SLACK {
            let earliest = if is_new_stack && keys.is_empty() { now } else { now + PUBLISHED_AHEAD };
            keys.push(generate(cx, next_turn.max(earliest)).await?);
        }
        // Also when the stack's own key rotates, so that these outlive the old one.
        for key in keys.iter_mut().filter(|key| key.certified_by != cx.signer.current_kid()).collect::<Vec<_>>() {
            key.certificate = encode(&cx.signer.sign(key.statement(cx).as_bytes()).await?);
            cx.signer.current_kid().clone_into(&mut key.certified_by);
        }
        let (mut retired, mut writes) = (RetiredKeys::read(cx, &found)?, Transaction::new());
        retired.extend(before.keys.iter().filter(|old| keys.iter().all(|key| key.kid != old.kid)).cloned());
        RetiredKeys::stage(&found, retired, &mut writes)?;
        let ring = Ring { keys, unused_since };
        if ring != before {
            writes.save(seen.as_ref(), &ring);
        }
        cx.store.commit(&writes).await?;
        Ok(ring.keys.len())
    })
    .await
}

async fn read_both(cx: &Context) -> Result<Found> {
    cx.store.read([Ring::only_key().any(), RetiredKeys::only_key().any()]).await
}

async fn generate(cx: &Context, signs_from: i64) -> Result<DelegatedKey> {
    let kid = format!("{KID_PREFIX}{}", random_id());
    let (public_key, sealed_private_key) = cx.sealer.generate_key_pair(&kid).await?;
    Ok(DelegatedKey {
        kid,
        public_key,
        sealed_private_key,
        signs_from,
        certified_by: String::new(),
        certificate: String::new(),
    })
}

/// Removes one key, or with `None` all, and gives the `kid` of each that it removed.
pub async fn withdraw(cx: &Context, kid: Option<&str>) -> Result<Vec<String>> {
    retry(|| async {
        let (found, mut writes) = (read_both(cx).await?, Transaction::new());
        let Some(seen) = found.get(&Ring::only_key())? else { return Ok(Vec::new()) };
        let is_named = |key: &DelegatedKey| kid.is_none_or(|kid| kid == key.kid);
        let (gone_retired, retired): (Vec<_>, Vec<_>) = RetiredKeys::read(cx, &found)?.into_iter().partition(is_named);
        RetiredKeys::stage(&found, retired, &mut writes)?;
        let (gone, mut keys): (Vec<_>, Vec<_>) = seen.keys.iter().cloned().partition(is_named);
        // Yesterday's key must not take the place of today's: it was in the same memory.
        let is_superseded = |key: &&mut DelegatedKey| gone.iter().any(|gone| key.signs_from < gone.signs_from);
        keys.iter_mut().filter(is_superseded).for_each(|key| key.sealed_private_key.clear());
        cx.store.commit(writes.replace(&seen, &Ring { keys, ..seen.item.clone() })).await?;
        Ok(gone.into_iter().chain(gone_retired).map(|key| key.kid).collect())
    })
    .await
}
