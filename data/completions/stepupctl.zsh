#compdef stepupctl

local context state state_descr line curcontext=$curcontext
local -A opt_args
local -a arguments

local -a subcommands=(
	'enroll:add a second factor'
	'status:show your ticket and the time left'
	'list:show your credentials'
	'revoke:remove one credential'
	'recovery:replace your recovery codes'
	'verify:prove a factor now, for this terminal'
	'lock:drop all your tickets'
	'check:say whether you would pass now'
	'run:step up if needed, then run a command'
	'init:enrol yourself, and protect SSH and every way to root'
	'setup:add the module to PAM stacks, or take it out'
	'doctor:find what is wrong or unprotected'
	'config:check, show or change the configuration'
	'invite:make a one-use token for enrolling'
	'unlock:end the wait after wrong codes'
	'reset:revoke all the credentials of a user'
	'adopt:keep credentials after a rename'
	'bypass:ask nobody, for a while'
	'audit:print the audit log'
	'report:show who is enrolled with what'
	'import:take over credentials'
	'export:write credentials to an encrypted bundle'
	'fleet:share credentials with other machines'
)
local -a events=(
	auth account session password challenge check enroll revoke recovery lock invite unlock reset
	adopt setup import export bypass bypass_end config_edit rollback grace config ticket helper request
	suppressed fleet outage
)
local -a common=('--json[print the result as JSON]' '--help[describe the command]')
local user='--user=[act for this user]:user:_users'
local pam_service='--service=[apply the policy of this PAM service]:service:_files -W /etc/pam.d'
local factor='--factor=[accept only these factors]:factor:_values -s , factor totp fido2 yubikey recovery'
local max_age='--max-age=[accept no older proof]:time:'
local since='--since=[only events from then on]:time or date:'
local key_file='--key-file=[take the passphrase from a file]:file:_files'
local within='--confirm-within=[roll back unless confirmed in time]:time:'
local require_code='--require-code[sshd: ask for a code after a key too]'
local dry_run='--dry-run[show what would happen, and change nothing]'

_arguments -C $common '--version[print the version]' '1:command:->command' '*::argument:->argument'
case $state in
command) _describe command subcommands; return ;;
argument) ;;
*) return ;;
esac

case $words[1] in
enroll)
	arguments=($user '--label=[a name for the credential]:label:'
		'--secret-stdin[take a secret or URI from standard input]'
		'1:kind:(totp fido2 ssh-key yubikey)' '2:public key:_files -g "*.pub"') ;;
status) arguments=($pam_service $user) ;;
list|recovery|lock) arguments=($user) ;;
revoke)
	local -a ids=($(stepupctl list 2>/dev/null | awk '$3 == "active" { print $1 }'))
	arguments=($user '--yes[do not ask about the last factor]' "1:id:($ids)") ;;
verify) arguments=($pam_service $factor $user) ;;
check) arguments=($pam_service $max_age $factor $user) ;;
run) arguments=($pam_service $max_age $factor $user '(-)1:program:_command_names -e' '*::argument:_files') ;;
init)
	arguments=($dry_run '--yes[do not ask]' $require_code $within
		'--grace=[how long others have to enrol]:time:') ;;
setup)
	arguments=($dry_run '--yes[do not ask]' $require_code $within '--confirm[keep the last change]'
		'--roll-back[restore the files of an unconfirmed change]'
		'--wait[with --roll-back: wait for the deadline first]'
		'--replace[switch off other second-factor modules]' '--undo[take back what setup did]'
		'--all[with --undo: remove hand-written lines too]'
		'*:service:(sudo sshd su doas login passwd polkit-1 cockpit)') ;;
config)
	arguments=($pam_service '--yes[save even a change that shuts you out]'
		'--file=[change this file in conf.d]:file:_files -W /etc/stepup/conf.d'
		'1:action:(check show edit set unset)')
	if (( ${words[(I)(set|unset)]} )); then
		arguments+=("2:key:($(stepupctl config show 2>/dev/null | awk '$2 == "=" { print $1 }'))" '3:value:')
	else
		arguments+=('2:file:_files -W /etc/stepup/conf.d')
	fi ;;
invite) arguments=('--for=[how long it lasts]:time:' '1:user:_users') ;;
unlock) arguments=('1:user:_users') ;;
adopt) arguments=('--from=[in a fleet: the earlier name]:name:' '1:user:_users') ;;
reset) arguments=('--forget[erase the history too]' '1:user:_users') ;;
bypass)
	arguments=('--for=[how long]:time:' '--reason=[why, for the log]:reason:' '--end[end it now]') ;;
audit)
	arguments=($since '--user=[only events about or by this user]:user:_users'
		"--event=[only events of this name]:event:($events)" '--fleet[read the central log]') ;;
report) arguments=($since '--csv[print one row for each account]') ;;
import)
	arguments=($dry_run $user $key_file '--origin=[u2f: the origin of the keys]:origin:'
		'--appid=[u2f: the appid of the keys]:appid:'
		'1:format:(google-authenticator u2f oath stepup)' '2:file:_files') ;;
export) arguments=($user $key_file '1:file:_files') ;;
fleet)
	arguments=($user '--push[join: also upload the local credentials]' '--yes[do not ask]'
		'--role=[token: the role that it gives]:role:(member enroll admin)'
		'--uses=[token: how many hosts it serves]:number:' '--for=[token: how long it lasts]:time:'
		'1:action:(join status leave push hosts token remove unlock)' '2:servers or host:') ;;
esac
_arguments -S $common $arguments
