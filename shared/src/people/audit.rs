//! A change's events in the audit log.

use super::Asker;
use super::effects::{Effect, Effects, Touched};
use crate::Context;
use crate::field::Changes;
use crate::records::{AuditEvent, EventType, Tenant, User};

const UNPROVED: &str = "The login was shared or moved before its mailbox was proved.";
const SUCCEEDED: &str = "The directory gave this user to another person.";

/// What followed from the change comes first, so that the change itself is the newest.
pub(super) fn events(cx: &Context, effects: &Effects, touched: &Touched) -> Vec<AuditEvent> {
    use Effect::*;
    let user = touched.user();
    let blank = User::new(user.tenant, user.email.clone(), user.created_at);
    let (old, is_subject) = (touched.before.as_deref().unwrap_or(&blank), user.pid == effects.subject.user().pid);
    let own = |kind| AuditEvent::new(cx, kind, user.tenant).about(user.pid);
    let by_asker = |action| effects.event(cx, user, user.tenant, action);
    let (mut changes, mut events, mut is_asked_of_them) = (Changes::default(), Vec::new(), is_subject);
    for effect in touched.effects() {
        match effect {
            SignedOut if !is_subject => {
                events.push(own(EventType::SignOut).because("The person signed out everywhere."))
            }
            Created
            | Deleted
            | Succeeded
            | CredentialsKept { .. }
            | Unlinked
            | SignedOut
            | PasswordImported
            | BasisEnded(_) => {}
            Named(field) => changes.note(field),
            ExternalIdChanged => changes.note("externalId"),
            Deactivated | Reactivated => changes.compare("isActive", old.is_active, user.is_active),
            Readdressed => changes.note("email"),
            Moved => changes.note("orgId"),
            RolesChanged => changes.compare("roles", &old.roles, &user.roles),
            AppRolesChanged => changes.compare("appRoles", &old.app_roles, &user.app_roles),
            GroupsLeft => changes.note("groups"),
            AttributesChanged(names) => names.iter().for_each(|name| changes.note(name)),
            PasswordCleared { .. } if effects.action == "user.clear-password" => is_asked_of_them = true,
            FactorsCleared { .. } if effects.action == "user.reset-factors" => is_asked_of_them = true,
            PasswordCleared { .. } => events.push(by_asker("user.clear-password").because(cause_of_loss(touched))),
            FactorsCleared { .. } => {
                let actor = effects.asker.caller().map(|caller| caller.id());
                events.push(AuditEvent { actor, ..own(EventType::FactorRemoved).because(cause_of_loss(touched)) })
            }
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

fn cause_of_loss(touched: &Touched) -> &'static str {
    match () {
        () if touched.has(&Effect::Succeeded) => SUCCEEDED,
        () if touched.has(&Effect::Readdressed) => "The user got an address to which it could not follow.",
        () => UNPROVED,
    }
}

/// The events that say who asked, and which fields that changed.
fn askers_events(cx: &Context, effects: &Effects, touched: &Touched, changes: &Changes) -> Vec<AuditEvent> {
    let (user, is_new, has_changes) = (touched.user(), touched.before.is_none(), !changes.fields().is_empty());
    let own = |kind| AuditEvent::new(cx, kind, user.tenant).about(user.pid);
    let main = || {
        let remarks = [
            (Effect::Succeeded, SUCCEEDED),
            (Effect::CredentialsKept { has_factors: true }, "The password and factors were kept."),
            (Effect::CredentialsKept { has_factors: false }, "The password was kept."),
        ];
        let reason = remarks.iter().find(|(effect, _)| touched.has(effect)).map(|(_, remark)| (*remark).to_owned());
        let event = AuditEvent { reason, ..effects.event(cx, user, user.tenant, effects.action) };
        if is_new || has_changes { event.with_changes(changes) } else { event }
    };
    match effects.asker {
        Asker::Admin(_) | Asker::Directory(_) => {
            let moved_out = |left| effects.event(cx, user, left, "user.move-out");
            [main()].into_iter().chain(touched.company_left().map(moved_out)).collect()
        }
        Asker::Idp(connection, flow) if is_new => {
            vec![AuditEvent { flow: Some(flow), ..own(EventType::UserCreated).on(connection.id) }]
        }
        Asker::Idp(..) => Vec::from_iter(has_changes.then(main)),
        Asker::Themselves if is_new => vec![own(EventType::SignUp)],
        Asker::Themselves => Vec::from_iter(has_changes.then(|| own(EventType::ProfileChanged))),
    }
}

impl Effects<'_> {
    fn event(&self, cx: &Context, user: &User, tenant: Tenant, action: &str) -> AuditEvent {
        let by = |actor| AuditEvent::change_by(cx, actor, tenant, action, user.pid);
        match self.asker {
            Asker::Admin(caller) | Asker::Directory(caller) => AuditEvent::change(cx, caller, tenant, action, user.pid),
            Asker::Idp(connection, flow) => {
                AuditEvent { flow: Some(flow), ..by(format!("connection-{}", connection.id)) }
            }
            Asker::Themselves => by(user.pid.to_string()),
        }
        .about(user.pid)
    }
}
