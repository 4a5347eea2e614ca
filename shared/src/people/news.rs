//! Who hears of a change: the audit log, webhooks and apps, and the person by mail.

use serde_json::json;

use super::Asker;
use super::effects::{Effect, Effects, Touched};
use crate::Context;
use crate::aws::store::Transaction;
use crate::email::Email;
use crate::field::Changes;
use crate::mail::{FactorChange, Mail};
use crate::records::{AuditEvent, EventType, News, Tenant, Topic, User};

const UNPROVED: &str = "The login was shared or moved before its mailbox was proved.";

pub(super) fn add(cx: &Context, effects: &Effects, writes: &mut Transaction) {
    for touched in effects.everyone() {
        audit(cx, effects, touched).into_iter().for_each(|event| event.add_to(cx, writes));
        announce(cx, touched, writes);
    }
}

fn audit(cx: &Context, effects: &Effects, touched: &Touched) -> Vec<AuditEvent> {
    use Effect::*;
    let user = touched.user();
    let blank = User::new(user.tenant, user.email.clone(), user.created_at);
    let (old, is_subject) = (touched.before.as_deref().unwrap_or(&blank), user.pid == effects.subject.user().pid);
    let own = |kind| AuditEvent::new(cx, kind, user.tenant).about(user.pid);
    let (mut changes, mut events, mut is_asked_of_them) = (Changes::default(), Vec::new(), is_subject);
    for effect in touched.effects() {
        match effect {
            SignedOut if matches!(effects.asker, Asker::Themselves) && !is_subject => {
                events.push(own(EventType::SignOut).because("The person signed out everywhere."))
            }
            Created | Deleted | Unlinked | SignedOut | PasswordImported | BasisEnded(_) => {}
            Named(field) => changes.note(field),
            ExternalIdChanged => changes.note("externalId"),
            Deactivated | Reactivated => changes.compare("isActive", old.is_active, user.is_active),
            Readdressed => changes.note("email"),
            Moved => changes.note("orgId"),
            RolesChanged => changes.compare("roles", &old.roles, &user.roles),
            AppRolesChanged => changes.compare("appRoles", &old.app_roles, &user.app_roles),
            GroupsLeft => changes.note("groups"),
            AttributesChanged(names) => names.iter().for_each(|name| changes.note(name)),
            PasswordCleared { .. } => is_asked_of_them |= effects.action == "user.clear-password",
            FactorsCleared { .. } if effects.action == "user.reset-factors" => is_asked_of_them = true,
            FactorsCleared { .. } if touched.has(&Readdressed) => {}
            FactorsCleared { .. } => events.push(own(EventType::FactorRemoved).because(UNPROVED)),
            _ if !is_subject => {}
            PasswordReset => events.push(own(EventType::PasswordReset)),
            PasswordChanged => events.push(own(EventType::PasswordChanged)),
            FactorAdded(kind, id) => events.push(own(EventType::FactorAdded).on(id).because(kind.name())),
            FactorRemoved(kind, id) => events.push(own(EventType::FactorRemoved).on(id).because(kind.name())),
            RecoveryCodesRenewed => events.push(own(EventType::RecoveryCodesRenewed)),
        }
    }
    // The newcomer's company hears too that the login came without them.
    if touched.has(&Created) && effects.others.iter().any(|other| other.has(&FactorsCleared { is_shared: true })) {
        events.push(own(EventType::FactorRemoved).because(UNPROVED));
    }
    if is_asked_of_them && !touched.effects().is_empty() {
        events.extend(askers_events(cx, effects, touched, &changes));
    }
    events
}

/// The events that say who asked, and which fields that changed.
fn askers_events(cx: &Context, effects: &Effects, touched: &Touched, changes: &Changes) -> Vec<AuditEvent> {
    let (user, is_new) = (touched.user(), touched.before.is_none());
    let own = |kind| AuditEvent::new(cx, kind, user.tenant).about(user.pid);
    match effects.asker {
        Asker::Admin(caller) | Asker::Directory(caller) => {
            let event = |tenant, action| AuditEvent::change(cx, caller, tenant, action, user.pid).about(user.pid);
            let main = event(user.tenant, effects.action);
            let main = if is_new || !changes.fields().is_empty() { main.with_changes(changes) } else { main };
            [main].into_iter().chain(touched.company_left().map(|left| event(left, "user.move-out"))).collect()
        }
        Asker::Idp(connection, flow) if is_new => {
            vec![AuditEvent { flow: Some(flow), ..own(EventType::UserCreated).on(connection.id) }]
        }
        Asker::Idp(..) => Vec::new(),
        Asker::Themselves if is_new => vec![own(EventType::SignUp)],
        Asker::Themselves if touched.has(&Effect::SignedOut) => Vec::new(),
        Asker::Themselves => Vec::from_iter((!changes.fields().is_empty()).then(|| own(EventType::ProfileChanged))),
    }
}

fn announce(cx: &Context, touched: &Touched, writes: &mut Transaction) {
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
            Named(field) => fields.push(*field),
            ExternalIdChanged => fields.push("externalId"),
            Readdressed => fields.insert(0, "email"),
            Moved => fields.push("orgId"),
            RolesChanged => fields.push("roles"),
            AppRolesChanged => fields.push("appRoles"),
            AttributesChanged(names) => news.push(News::user_updated(pid, names)),
            Created
            | GroupsLeft
            | Unlinked
            | SignedOut
            | PasswordImported
            | PasswordCleared { .. }
            | FactorsCleared { .. }
            | PasswordReset
            | PasswordChanged
            | FactorAdded(..)
            | FactorRemoved(..)
            | BasisEnded(_)
            | RecoveryCodesRenewed => {}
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

impl Touched {
    fn company_left(&self) -> Option<Tenant> {
        self.before.as_ref().map(|before| before.tenant).filter(|tenant| *tenant != self.user().tenant)
    }
}

/// To send once the change is made.
#[derive(Default)]
pub(crate) struct Mails(Vec<(Email, Mail)>);

impl Mails {
    /// A login has one mailbox, so one of its users stands for all.
    pub(super) fn of(effects: &Effects) -> Self {
        use Effect::*;
        let mut mails = Vec::new();
        for touched in [&effects.subject].into_iter().chain(&effects.others) {
            let (Touched { company, .. }, Some(before)) = (touched, &touched.before) else { continue };
            if mails.iter().any(|(to, _)| *to == before.email) {
                continue;
            }
            let login =
                effects.logins.iter().filter_map(|change| change.before.as_ref()).find(|old| old.email == before.email);
            let (had_password, had_factors) =
                login.map_or((false, false), |old| (old.password.is_some(), old.factors.any()));
            let about_factors = |change| Some(Mail::about_factors(company, change));
            let for_effect = |effect: &Effect| match effect {
                Readdressed => Some(Mail::address_changed(company)),
                PasswordReset | PasswordChanged => had_password.then(|| Mail::password_changed(company)),
                FactorsCleared { .. } if had_factors && !touched.has(&Readdressed) => {
                    about_factors(FactorChange::Reset)
                }
                FactorAdded(kind, _) => about_factors(FactorChange::Added(*kind)),
                FactorRemoved(kind, _) => about_factors(FactorChange::Removed(*kind)),
                RecoveryCodesRenewed => about_factors(FactorChange::RecoveryCodesRenewed),
                Created
                | Deleted
                | Named(_)
                | ExternalIdChanged
                | Deactivated
                | Reactivated
                | Moved
                | RolesChanged
                | AppRolesChanged
                | GroupsLeft
                | AttributesChanged(_)
                | Unlinked
                | SignedOut
                | PasswordImported
                | BasisEnded(_)
                | PasswordCleared { .. }
                | FactorsCleared { .. } => None,
            };
            mails.extend(touched.effects().iter().filter_map(for_effect).map(|mail| (before.email.clone(), mail)));
        }
        Self(mails)
    }

    pub async fn send(&self, cx: &Context) {
        for (to, mail) in &self.0 {
            mail.notify(cx, to).await;
        }
    }
}
