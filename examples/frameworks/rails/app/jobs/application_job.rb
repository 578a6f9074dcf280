class ApplicationJob < ActiveJob::Base
  # Each job's first two arguments say who it is for. Pass ids: a record would be loaded with no identity.
  around_perform { |job, work| Defakto.act_as(*job.arguments.first(2), &work) }
end
