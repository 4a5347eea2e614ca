//! What webhooks and apps hear of a change. `records::group` announces the groups that someone leaves.

use serde_json::json;

use super::effects::{Effect, Touched};
use crate::Context;
use crate::aws::store::Transaction;
use crate::records::{News, Topic, User};

pub(super) fn add(cx: &Context, touched: &Touched, writes: &mut Transaction) {
    use Effect::*;
    let User { pid, tenant, .. } = *touched.user();
    let event = |topic| News::Event { topic, details: json!({"pid": pid}) };
    if touched.has(&Created) {
        return event(Topic::UserCreated).add_to(cx, tenant, writes);
    }
    let (mut fields, mut news) = (Vec::new(), Vec::new());
    for effect in touched.effects() {
        match effect {
            Deleted => news.push(event(Topic::UserDeleted)),
            Deactivated => news.push(event(Topic::UserDeactivated)),
            Reactivated => news.push(event(Topic::UserReactivated)),
            Succeeded => fields.push("person"),
            Named(field) => fields.push(*field),
            ExternalIdChanged => fields.push("externalId"),
            Readdressed => fields.insert(0, "email"),
            Moved => fields.push("orgId"),
            RolesChanged => fields.push("roles"),
            AppRolesChanged => fields.push("appRoles"),
            AttributesChanged(names) => news.push(News::user_updated(pid, names)),
            Unlinked => fields.push("ssoConnectionId"),
            PasswordCleared { .. } => fields.push("hasPassword"),
            FactorsCleared { .. } | FactorAdded(..) | FactorRemoved(..) => fields.push("factors"),
            Created | CredentialsKept { .. } | GroupsLeft | SignedOut | BasisEnded(_) => {}
            PasswordImported | PasswordReset | PasswordChanged | RecoveryCodesRenewed => {}
        }
    }
    if !fields.is_empty() {
        news.insert(0, News::user_updated(pid, &fields));
    }
    if touched.before.as_ref().is_some_and(|old| touched.after().is_none_or(|new| new.has_ended_sessions_of(old))) {
        news.push(News::UserSignedOut { pid });
    }
    if let Some(left) = touched.company_left() {
        News::user_updated(pid, &["orgId"]).add_to(cx, left, writes);
    }
    News::add_all(cx, tenant, news, writes);
}
