//! Who may do what. Every administrative act is an [`Action`], and [`authorize`] is the one place that decides.
//!
//! An action cannot exist without its row in the table, and a caller whom the row does not name is refused.

use uuid::Uuid;

use super::setup_link::Purpose;
use super::{Caller, Role, Tenant};
use crate::{Error, Result};

/// Rank alone does not decide: an agent outranks a company's admin, yet only reads.
const READERS: &[Role] = &[Role::CompanyAdmin, Role::TmcAgent, Role::TmcAdmin, Role::GlobalAdmin];
const ADMINS: &[Role] = &[Role::CompanyAdmin, Role::TmcAdmin, Role::GlobalAdmin];
const TMC_ADMINS: &[Role] = &[Role::TmcAdmin, Role::GlobalAdmin];
const GLOBAL_ADMINS: &[Role] = &[Role::GlobalAdmin];
const NO_ADMIN: &[Role] = &[];

/// Which of a role holder's sessions may act.
#[derive(PartialEq)]
enum Sessions {
    Any,
    /// Not one that a partner vouched for: the partner must not turn it into access that outlasts it.
    Direct,
}

struct Rule {
    roles: &'static [Role],
    sessions: Sessions,
    /// Completes "… needs the role …".
    doing: &'static str,
}

macro_rules! actions {
    ($($action:ident: $roles:ident, $sessions:ident, $doing:literal;)*) => {
        #[derive(Clone, Copy)]
        pub(crate) enum Action { $($action,)* }

        impl Action {
            fn rule(self) -> Rule {
                match self {
                    $(Self::$action => Rule { roles: $roles, sessions: Sessions::$sessions, doing: $doing },)*
                }
            }
        }
    };
}

actions! {
    ReadDirectory: READERS, Any, "Reading companies and users";
    ReadAllTenants: GLOBAL_ADMINS, Any, "Reading across TMCs";
    ReadAuditLog: ADMINS, Any, "Reading the audit log";
    ReadTmcAuditLog: TMC_ADMINS, Any, "Reading a whole TMC's audit log";
    DryRun: ADMINS, Direct, "A dry run";
    DiagnoseStack: GLOBAL_ADMINS, Direct, "Checking the stack's settings and mail";

    CreateOrganisation: TMC_ADMINS, Any, "Creating a company";
    CreateTmc: GLOBAL_ADMINS, Direct, "Creating a TMC";
    ChangeCompany: ADMINS, Any, "Changing a company";
    ChangeSignInPolicy: ADMINS, Direct, "Changing isSelfSignUpEnabled, mfaPolicy or idleTimeoutSeconds";
    AllowSharedEmails: TMC_ADMINS, Direct, "Changing allowSharedEmails";
    SignOutCompany: ADMINS, Direct, "Signing a company out";
    SwitchOrganisation: TMC_ADMINS, Direct, "Changing an organisation's isActive";
    SwitchTmc: GLOBAL_ADMINS, Direct, "Changing a TMC's isActive";
    DeleteOrganisation: TMC_ADMINS, Direct, "Deleting a company";
    DeleteTmc: GLOBAL_ADMINS, Direct, "Deleting a TMC";
    AssignDomains: GLOBAL_ADMINS, Direct, "Assigning domains";
    ChangeQuota: GLOBAL_ADMINS, Direct, "Setting apiUserQuota or tokensPerMinute";
    ChooseIds: GLOBAL_ADMINS, Direct, "Choosing an id or a clientSecret";

    ChangeUser: ADMINS, Any, "Adding or changing users";
    ChangeAccess: ADMINS, Direct, "Changing a user's roles, address, company, password or SSO link";
    AddOutsideAddress: ADMINS, Direct, "Adding a user outside the company's own domains";
    AllowLeavers: ADMINS, Direct, "Setting allowLeavers";
    ChangeRoleHolder: ADMINS, Direct, "Changing, signing out or deleting someone who holds a role";
    UseAddressAcrossTmc: TMC_ADMINS, Any, "Using an address in several of a TMC's companies";
    UnlockSharedAddress: TMC_ADMINS, Any, "Unlocking a shared address";
    ClearPassword: ADMINS, Direct, "Clearing a password";
    ClearSharedPassword: TMC_ADMINS, Direct, "Clearing the password of a shared address";
    ResetFactors: ADMINS, Direct, "Resetting a user's factors";
    ResetSharedFactors: TMC_ADMINS, Direct, "Resetting the factors of a shared address";
    SetCredentials: NO_ADMIN, Direct, "Setting someone else's password or factors";
    ReadSessions: ADMINS, Direct, "Reading a user's sessions";

    InviteUser: ADMINS, Direct, "Inviting a user";
    ReadUserFile: ADMINS, Direct, "Reading a file of users";
    ProveDomain: ADMINS, Direct, "Adding or proving a domain";
    GiveUpDomain: ADMINS, Direct, "Removing a proved domain";
    GiveUpSharedDomain: TMC_ADMINS, Direct, "Removing a domain of a connection that has companyIds";
    ManageSetupLinks: ADMINS, Direct, "Reading or changing set-up links";
    SummariseAuditLog: ADMINS, Direct, "Counting sign-ins";
    TrustUnverifiedEmail: ADMINS, Direct, "Setting trustEmail";
    GiveAppRoles: ADMINS, Direct, "Changing appRoles";
    ReadRoles: ADMINS, Direct, "Reading the platform's roles";
    DefineRoles: GLOBAL_ADMINS, Direct, "Defining the platform's roles";
    ManageGroups: ADMINS, Direct, "Reading groups, or changing their roles,";
    ManageScim: ADMINS, Direct, "Reading or changing SCIM tokens";

    ManageWebhooks: ADMINS, Direct, "Reading or changing webhooks";
    ManageTmcWebhooks: TMC_ADMINS, Direct, "Reading or changing a TMC's webhooks";
    ManagePlatformWebhooks: GLOBAL_ADMINS, Direct, "Reading or changing the platform's webhooks";

    ReadConnections: ADMINS, Any, "Reading connections";
    ChangeConnection: ADMINS, Direct, "Changing connections";
    ShareConnection: TMC_ADMINS, Direct, "Setting companyIds, or changing a connection that has any,";

    ReadClients: TMC_ADMINS, Any, "Reading apps and API users";
    ChangeClient: TMC_ADMINS, Direct, "Changing apps and API users";
    ChangePlatformApp: GLOBAL_ADMINS, Direct, "Making or changing a first-party app, or one without tmcId,";
    ReadPartnerSettings: TMC_ADMINS, Any, "Reading partner settings";
    CheckPartnerSettings: TMC_ADMINS, Direct, "Checking another company's partner settings";
    ChangePartnerSettings: TMC_ADMINS, Direct, "Changing partner settings";
}

impl Action {
    /// What a set-up link must be for. All else is closed to one.
    fn purpose(self) -> Option<Purpose> {
        match self {
            Self::ReadConnections | Self::ChangeConnection => Some(Purpose::Sso),
            Self::ManageScim => Some(Purpose::Scim),
            Self::ProveDomain => Some(Purpose::Domains),
            _ => None,
        }
    }
}

/// 403 for a missing role or a vouched session, and then 404 for a tenant out of reach.
pub(crate) fn authorize(caller: &Caller, action: Action, tenant: Tenant) -> Result<()> {
    let Rule { roles, sessions, doing } = action.rule();
    if caller
        .setup_link
        .as_ref()
        .is_some_and(|link| !action.purpose().is_some_and(|needed| link.purposes.contains(&needed)))
    {
        return Err(Error::forbidden(format!("{doing} is not among what this set-up link is for.")));
    }
    if !caller.roles.iter().any(|role| roles.contains(role)) {
        let names: Vec<_> = roles.iter().map(|role| role.name()).collect();
        return Err(Error::forbidden(format!("{doing} needs the role {}.", names.join(" or "))));
    }
    if sessions == Sessions::Direct && caller.voucher.is_some() {
        return Err(Error::forbidden(format!(
            "{doing} is closed to a session that a partner vouched for. Sign in directly."
        )));
    }
    if caller.reaches(tenant) { Ok(()) } else { Err(Error::not_found("company")) }
}

/// [`authorize`] for something that was looked up by id. Another tenant's `what` answers exactly as a missing one.
pub(crate) fn authorize_on<T>(
    caller: &Caller,
    action: Action,
    what: &str,
    found: Option<T>,
    tenant_of: impl Fn(&T) -> Tenant,
) -> Result<T> {
    authorize(caller, action, caller.tenant)?;
    found.filter(|item| authorize(caller, action, tenant_of(item)).is_ok()).ok_or_else(|| Error::not_found(what))
}

impl Caller {
    /// For where the answer chooses a way, and refuses nothing.
    pub(crate) fn may(&self, action: Action) -> bool {
        authorize(self, action, self.tenant).is_ok()
    }

    pub(crate) fn setup_link_id(&self) -> Option<Uuid> {
        self.setup_link.as_ref().map(|link| link.id)
    }

    /// A set-up link changes only what it made itself.
    pub(crate) fn require_may_change(&self, what: &str, made_by_link: Option<Uuid>) -> Result<()> {
        if self.setup_link.is_some() && made_by_link != self.setup_link_id() {
            return Err(Error::forbidden(format!(
                "This {what} was not made with this set-up link, so the link cannot change it."
            )));
        }
        Ok(())
    }

    /// Nobody grants a role above their own, or touches a principal who holds one.
    pub(crate) fn require_rank(&self, roles: &[Role]) -> Result<()> {
        match roles.iter().max() {
            Some(highest) if Some(highest) > self.roles.iter().max() => {
                Err(Error::forbidden(format!("{} outranks your own role.", highest.name())))
            }
            _ => Ok(()),
        }
    }
}
